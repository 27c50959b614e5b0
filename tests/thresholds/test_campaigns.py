"""Several pulses, dates and periods that do not divide each other."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq

from pvslib import (
    Model,
    Pulse,
    ThresholdError,
    critical_value,
    growth_rate,
    periodic_orbit,
    reproduction_number,
    simulate,
    t,
)

S, E, I, V = sp.symbols("S E I V", cls=sp.Function)
beta, T, gap = sp.symbols("beta T gap", positive=True)
SEASON = 1 + 0.2 * sp.cos(2 * sp.pi * t)


def cut(share, X=S):
    return {X: (1 - share) * X(t)}


def seir(S, E, I, contacts):
    cases = beta * SEASON * S(t) * contacts
    return {
        S: 0.02 - cases - 0.02 * S(t),
        E: cases - 45.02 * E(t),
        I: 45 * E(t) - 73.02 * I(t),
    }


def measles(*pulses):
    return Model(seir(S, E, I, I(t)), pulses=pulses, infected=[E, I], transmission=beta)


def regions(lag):
    (S1, E1, I1), (S2, E2, I2) = (sp.symbols(f"S{k} E{k} I{k}", cls=sp.Function) for k in (1, 2))
    flow = seir(S1, E1, I1, 0.95 * I1(t) + 0.05 * I2(t))
    flow |= seir(S2, E2, I2, 0.95 * I2(t) + 0.05 * I1(t))
    pulses = [Pulse(cut(0.7, S1), every=3), Pulse(cut(0.7, S2), every=3, first=lag)]
    return Model(flow, pulses=pulses, infected=[E1, I1, E2, I2], transmission=beta)


def sir(*pulses, season=1, delay=0):
    cases = beta * season * S(t) * I(t)
    flow = {S: 1 - S(t) - cases, I: cases.subs(t, t - delay) - I(t)}
    return Model(flow, pulses=pulses, infected=[I], transmission=beta)


def mean_susceptible(period, rounds):
    """The mean of the periodic solution of S' = 1 - S, cut by shares at phases."""
    state = 1.0
    for _ in range(200):
        now = area = 0
        for phase, share in [*rounds, (period, 0)]:
            area += phase - now - (1 - state) * (1 - np.exp(now - phase))
            state, now = (1 - (1 - state) * np.exp(now - phase)) * (1 - share), phase
    return area / period


@pytest.mark.parametrize(
    ("model", "number"),
    [
        (measles(Pulse(cut(0.5), every=3), Pulse(cut(0.5), every=3, first=28 / 365)), 0.785878270),
        (measles(Pulse(cut(0.7), every=3.5)), 1.021131452),
        (regions(3), 0.882077149),
        (regions(1.5), 1.046783729),
    ],
)
def test_measles_campaigns(model, number):
    assert reproduction_number(model, {"beta": 1250}) == approx(number, abs=2e-9)


def test_classical_critical_period():
    flow = {S: 0.02 - (0.02 + 1800 * I(t)) * S(t), I: (1800 * S(t) - 100.02) * I(t)}
    model = Model(flow, pulses=[Pulse(cut(0.5), every=T)], infected=[I])
    assert critical_value(model, {}, T, (1, 3)) == approx(1.95694450571, abs=1e-9)


@pytest.mark.parametrize(
    ("pulses", "period", "rounds"),
    [
        ([Pulse(cut(0.5), every=2, first=0.3)], 2, [(0.3, 0.5)]),
        ([Pulse(cut(0.5), every=2, first=0), Pulse(cut(0.9), at=[1, 77.7])], 2, [(2, 0.5)]),
        (
            [Pulse(cut(0.5), every=2), Pulse(cut(0.2), every=2, first=40.5)],
            2,
            [(0.5, 0.2), (2, 0.5)],
        ),
        (
            [Pulse(cut(0.5), every=0.2), Pulse(cut(0.2), every=0.3)],
            0.6,
            [(0.2, 0.5), (0.3, 0.2), (0.4, 0.5), (0.6, 0.6)],
        ),
        ([Pulse(cut(0.5), at=[1, 2])], 1, []),
    ],
)
@pytest.mark.parametrize("delay", [0, 0.37])
def test_schedules_in_closed_form(pulses, period, rounds, delay):
    number = reproduction_number(sir(*pulses, delay=delay), {"beta": 2})
    if delay and rounds:  # the infection grows as the periodic solution's mean, but for the lag
        neutral = {"beta": 2 / number}
        run = simulate(sir(*pulses, delay=delay), neutral, {S: 1, I: 1e-30}, 150)
        assert run(150)[I] / run(144)[I] == approx(1, abs=1e-6)
    else:
        assert number == approx(2 * mean_susceptible(period, rounds), rel=1e-9)


@pytest.mark.parametrize("order", [1, -1])
def test_pulses_at_one_instant_act_in_the_order_of_the_list(order):
    pulses = [Pulse(cut(0.5), every=1), Pulse({I: S(t) * I(t)}, every=1)][::order]
    before = (1 - np.exp(-1)) / (1 - np.exp(-1) / 2)
    expected = 2 * mean_susceptible(1, [(1, 0.5)]) - 1 + np.log(before / 2 if order > 0 else before)
    assert growth_rate(sir(*pulses), {"beta": 2}) == approx(expected, abs=1e-9)


def test_critical_gap_and_critical_common_period():
    model = sir(Pulse(cut(0.8), every=T), Pulse(cut(0.8), every=T, first=gap))

    def excess(period, gap):
        return 1.8 * mean_susceptible(period, [(gap, 0.8), (period, 0.8)]) - 1

    found = critical_value(model, {"beta": 1.8, "T": 2.5}, gap, (0, 1.25))
    assert found == approx(brentq(lambda x: excess(2.5, x), 0, 1.25), rel=1e-8)
    found = critical_value(model, {"beta": 1.8, "gap": 0.1}, T, (1, 5))
    assert found == approx(brentq(excess, 1, 5, args=(0.1,)), rel=1e-8)


def test_period_cannot_be_varied_against_a_season():
    cases = 1800 * (1 + 0.4 * sp.cos(2 * sp.pi * t)) * S(t) * I(t)
    flow = {S: 0.02 - 0.02 * S(t) - cases, I: cases - 100.02 * I(t)}
    model = Model(flow, pulse=cut(0.5), period=T, infected=[I])
    assert growth_rate(model, {T: 1}) < 0 < growth_rate(model, {T: 5})
    with pytest.raises(ThresholdError, match=r"no critical T.*share a period"):
        critical_value(model, {}, T, (0.5, 5))


def test_periods_without_a_common_one():
    model = sir(Pulse(cut(0.5), every=1), Pulse(cut(0.5), every=2**0.5))
    with pytest.raises(ThresholdError, match=r"no common period.*would work"):
        growth_rate(model, {"beta": 2})


def test_orbit_over_the_common_period():
    pulses = Pulse(cut(0.3), every=1.5), Pulse(cut(0.2, I), every=1, first=0.25)
    model = sir(*pulses, Pulse(cut(0.9), at=[2]), season=SEASON, delay=0.3)
    orbit, times = periodic_orbit(model, {"beta": 4}), np.linspace(0.01, 3, 17)
    run = simulate(model, {"beta": 4}, {S: 0.5, I: 0.1}, 93, rtol=1e-11)
    assert orbit.period == 3
    assert orbit(times)[I] == approx(run(90 + times)[I], rel=1e-8)
    assert orbit(0.25, side="right")[I] == approx(0.8 * orbit(0.25)[I])
    assert orbit.stable


def test_multiplier_with_two_pulses_in_closed_form():
    pulses = [Pulse(cut(0.5, I), every=1), Pulse(cut(0.2, I), every=1, first=0.4)]
    model = Model({I: 3 * I(t) * (1 - I(t))}, pulses=pulses, infected=[I])
    assert periodic_orbit(model, {}).multipliers == approx([np.exp(-3) / 0.4], rel=1e-8)


def test_advice_moves_the_pulse_and_not_the_season():
    with pytest.raises(ThresholdError, match=r"In place of 2\.74247, 2\.7 or 2\.75 would work"):
        growth_rate(sir(Pulse(cut(0.5), every=2.74247), season=SEASON), {"beta": 2})


def test_smooth_campaign_that_begins_as_rounding():
    doses = 0.05 * (sp.tanh(t - 100) - sp.tanh(t - 120)) * S(t)
    births = (S(t) + V(t)) / 25550
    flow = {S: births - doses - S(t) / 25550, V: doses - V(t) / 25550, I: (beta * S(t) - 1) * I(t)}
    model = Model(flow, period=730, infected=[I], transmission=beta)
    assert reproduction_number(model, {beta: 2e-6}, start={S: 1e6}) == approx(2, rel=1e-8)


def test_orbit_keeps_the_arguments_of_its_first_release():
    model = sir(Pulse(cut(0.3), every=1))
    orbit = periodic_orbit(model, {beta: 4})
    assert type(orbit)(model=model, setting=orbit._setting, cycle=orbit._cycle)(0.5) == orbit(0.5)
