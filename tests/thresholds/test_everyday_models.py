"""Models as modellers write them, against answers in closed form."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.interpolate import interp1d

from pvslib import (
    Model,
    ThresholdError,
    critical_value,
    growth_rate,
    periodic_orbit,
    reproduction_number,
    simulate,
    t,
)

S, I, R, C, y = sp.symbols("S I R C y", cls=sp.Function)
b, g, beta, p, T, q, K = sp.symbols("b g beta p T q K")
N = S(t) + I(t) + R(t)
PARAMS = {"b": 0.02, "g": 26, "beta": 400, "p": 0.3, "T": 2}


def sir(incidence=None, births=b):
    incidence = beta * S(t) * I(t) if incidence is None else incidence
    return Model(
        {
            S: births - incidence - b * S(t),
            I: incidence - (g + b) * I(t),
            R: g * I(t) - b * R(t),
        },
        pulse={S: (1 - p) * S(t), R: R(t) + p * S(t)},
        period=T,
        infected=[I],
        transmission=beta,
    )


def exact_number(**changes):
    b, g, beta, p, T = (PARAMS | changes).values()
    decay = math.exp(-b * T)
    return beta / (g + b) * (1 - p * (1 - decay) / (b * T * (1 - (1 - p) * decay)))


def when(condition, value=1, otherwise=0):
    return sp.Piecewise((value, condition), (otherwise, True))


@pytest.mark.parametrize(
    ("condition", "duration"),
    [
        (sp.Mod(t, 1) < 0.02, 2),
        ((sp.Mod(t, 1) > 0.5) & (sp.Mod(t, 1) < 0.501), 0.1),
        (t - sp.floor(t) < 0.75, 75),
        (sp.cos(2 * sp.pi * t) > math.cos(0.002 * math.pi), 0.2),
        ((t - 33.3) ** 2 < 1e-6, 0.002),
    ],
)
def test_no_campaign_is_stepped_over(condition, duration):
    run = simulate(Model({y: when(condition)}), {}, {y: 0}, 100)
    assert run(100)[y] == approx(duration, rel=1e-8)


def test_too_many_switches():
    with pytest.raises(ValueError, match="switches more than"):
        simulate(Model({y: sp.Mod(t, 1e-9)}), {}, {y: 0}, 100)


@pytest.mark.parametrize(
    ("period", "condition", "halvings"), [(0.7, t >= 2.1, 2), (0.1, t > 0.3, 1), (0.1, t <= 0.3, 3)]
)
def test_pulse_on_the_edge_of_its_condition(period, condition, halvings):
    model = Model({y: 0}, pulse={y: when(condition, y(t) / 2, y(t))}, period=period)
    assert simulate(model, {}, {y: 1}, 4.5 * period)(4.5 * period)[y] == 0.5**halvings


def test_return_from_underflow_is_reported():
    with pytest.warns(RuntimeWarning, match="y falls below the range of a float at t = 24"):
        simulate(Model({y: (t - 40) * y(t)}), {}, {y: 1}, 80, rtol=1e-6)


@pytest.mark.filterwarnings("error")
def test_refill_after_underflow_is_not_reported():
    model = Model({y: -800 * y(t)}, pulse={y: y(t) + 1}, period=1)
    assert simulate(model, {}, {y: 1}, 2.5)(2.01)[y] == approx(math.exp(-8))


def test_histories_from_other_libraries():
    model = Model({y: -y(t - 1)})
    assert simulate(model, {}, {y: lambda s: np.array([1 + s])}, 1)(1)[y] == approx(0.5)
    with pytest.raises(ValueError, match=r"history\['y'\] fails at t = -0.*longest delay"):
        simulate(model, {}, {y: interp1d([-0.5, 0], [1, 1])}, 1)
    with pytest.raises(ValueError, match=r"history\['y'\] holds many values"):
        simulate(model, {}, {y: [1, 2]}, 1)


def test_conserved_total_is_accepted_only_if_its_size_does_not_matter():
    standard = sir(beta * S(t) * I(t) / N, births=b * N)
    assert reproduction_number(standard, PARAMS) == approx(exact_number())
    for model in (
        sir(births=b * N),
        standard.replace(pulse={S: S(t) - p / 100, R: R(t) + p / 100}),
    ):
        with pytest.raises(ThresholdError, match="total is conserved"):
            reproduction_number(model, PARAMS)
    with pytest.raises(ThresholdError, match="total is conserved"):
        periodic_orbit(standard, PARAMS)


def test_count_of_cases_among_the_infected_moves_no_threshold():
    model = sir().replace(flow={**sir().flow, C: beta * S(t) * I(t)}, infected=[I, C])
    for share in (0.3, 0.9):
        assert reproduction_number(model, PARAMS | {"p": share}) == approx(exact_number(p=share))
    assert exact_number(p=critical_value(model, PARAMS, p, (0, 1))) == approx(1)


def test_wide_brackets():
    found = critical_value(sir(births=1e9 * b), PARAMS, beta, (0, 1e12))
    assert exact_number(beta=1e9 * found) == approx(1)
    assert exact_number(T=critical_value(sir(), PARAMS, T, (0, 1e5))) == approx(1)


@pytest.mark.parametrize(
    "removal",
    [
        sp.Max(2 * I(t), 0),
        2 * sp.Abs(I(t)),
        when(I(t) > 0, 2 * I(t)),
        2 * I(t) * sp.Heaviside(I(t)),
        sp.Min(2 * I(t), 5 * I(t) / (1 + I(t))),
        sp.Min(2 * I(t), K),
    ],
)
def test_corner_at_zero_infection_is_read_from_above(removal):
    model = Model({I: 3 * I(t) - removal}, infected=[I])
    assert growth_rate(model, model.pick({K: 1})) == approx(1)


def test_source_of_infection_is_judged_at_the_given_values():
    power = sir(beta * S(t) * I(t) ** q)
    assert reproduction_number(power, PARAMS | {"q": 1}) == approx(exact_number())
    imported = sir(beta * S(t) * I(t) + q)
    assert reproduction_number(imported, PARAMS | {"q": 0}) == approx(exact_number())
    with pytest.raises(ThresholdError, match="I gains q"):
        reproduction_number(imported, PARAMS | {"q": 1e-9})


def test_logistic_population_counted_in_people_and_days():
    cases = beta * S(t) * I(t) / 1e7
    flow = {S: 5e-5 * S(t) * (1 - S(t) / 1e7) - cases, I: cases - I(t) / 10}
    model = Model(flow, infected=[I], transmission=beta)
    assert reproduction_number(model, {beta: 0.3}) == approx(3)
