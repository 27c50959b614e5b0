"""Periodic orbits, equilibria and their spectra against closed forms and simulation."""

import pickle
from functools import partial

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.special import lambertw

from pvslib import (
    Model,
    ThresholdError,
    characteristic_roots,
    equilibrium,
    periodic_orbit,
    simulate,
    t,
)
from pvslib._thresholds import orbit as _orbit
from tests.models import (
    DELAYED_DECAY,
    MANY_DELAYS,
    MANY_DELAYS_PARAMS,
    MEASLES,
    MENG,
    MENG_HISTORY,
    MENG_PARAMS,
    I,
    S,
    r,
    tau,
    u,
    y,
)

UNPULSED = MENG.replace(pulse=None, period=None)
UNPULSED_PARAMS = UNPULSED.pick(MENG_PARAMS)


def run_from(orbit, model, params, periods, nudge=1.0):
    def past(name, time):
        return orbit(time)[name]

    history = {name: partial(past, name) for name in model.names}
    start = orbit(0, side="right")
    return simulate(
        model,
        params,
        history,
        periods * orbit.period,
        start={**start, "I": start["I"] * nudge},
        breaks=-orbit.period * np.arange(1, 20),
        rtol=1e-12,
    )


def test_logistic_orbit_in_closed_form():
    model = Model({I: r * I(t) * (1 - I(t))}, pulse={I: I(t) / 2}, period=1, infected=[I])
    orbit, times = periodic_orbit(model, {"r": 3}), np.linspace(0.1, 1, 10)
    start = (np.exp(3) / 2 - 1) / (np.exp(3) - 1)
    assert orbit(times - 7)[I] == approx(1 / (1 + (1 / start - 1) * np.exp(-3 * times)), rel=1e-9)
    assert orbit(5, side="right")["I"] == approx(start, rel=1e-9)
    assert orbit.multipliers == approx([2 * np.exp(-3)], rel=1e-8)
    assert pickle.loads(pickle.dumps(orbit))(0.3) == orbit(0.3)


@pytest.mark.parametrize(("rate", "period"), [(1, 0.7), (2, 0.7), (2, 0.043), (1, 1)])
def test_multipliers_of_hutchinsons_equation(rate, period):
    model = Model({y: r * y(t) * (1 - y(t - 1))}, period=period)
    orbit = periodic_orbit(model, {"r": rate}, guess={"y": 0.9})
    expected = np.exp(period * lambertw(-rate, np.arange(-3, 3)))
    assert np.sort_complex(orbit.multipliers.round(8)) == approx(
        np.sort_complex(expected.round(8)), abs=1e-7
    )
    assert orbit.stable == (rate < np.pi / 2)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (MENG, {**MENG_PARAMS, "tau": 0.7317}),
        (MENG, {**MENG_PARAMS, "beta": 1.8613}),  # just above the threshold
        (MANY_DELAYS.replace(infected=[I]), MANY_DELAYS_PARAMS),
        (MEASLES.replace(infected=[I], period=3), {}),  # unstable, with I down to 1e-12
    ],
)
def test_simulation_stays_on_the_orbit(model, params):
    orbit = periodic_orbit(model, params)
    times = np.linspace(0, orbit.period, 23)
    found = run_from(orbit, model, params, 1)(times[1:])
    for name, values in orbit(times[1:]).items():
        assert values.min() > 0
        assert found[name] == approx(values, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("model", "params", "periods", "nudge"),
    [(MENG, MENG_PARAMS, 70, 1e-4), (MEASLES.replace(infected=[I], period=3), {}, 3, 1e-8)],
)
def test_leading_multiplier_measured_in_simulation(model, params, periods, nudge):
    orbit = periodic_orbit(model, params)
    ends = orbit.period * np.array([periods - 1, periods])
    up, down = (run_from(orbit, model, params, periods, 1 + x)(ends)["I"] for x in (nudge, -nudge))
    before, after = up - down
    assert orbit.multipliers[0] == approx(after / before, rel=1e-5)
    assert orbit.stable == (abs(after) < abs(before))


def test_every_kind_of_guess_finds_the_same_orbit():
    expected = periodic_orbit(MENG, MENG_PARAMS)(0.2)
    for guess in [
        periodic_orbit(MENG, {**MENG_PARAMS, "T": 0.7}),
        simulate(MENG, MENG_PARAMS, MENG_HISTORY, 20.2),
        {S: lambda time: 0.8 + time / 20, I: 0.05},
    ]:
        assert periodic_orbit(MENG, MENG_PARAMS, guess=guess)(0.2) == approx(expected, rel=1e-9)


def test_branch_is_followed_from_the_threshold_when_guesses_fail(monkeypatch):
    params = {**MENG_PARAMS, "beta": 9}
    expected, guesses = periodic_orbit(MENG, params)(0.2), _orbit._guesses
    monkeypatch.setattr(
        _orbit, "_guesses", lambda *args: guesses(*args) if args[0].values["beta"] < 2 else []
    )
    assert periodic_orbit(MENG, params)(0.2) == approx(expected, rel=1e-9)


def test_no_endemic_orbit_below_the_threshold():
    with pytest.raises(ThresholdError, match=r"reproduction number is 0\.77"):
        periodic_orbit(MENG, {**MENG_PARAMS, "m": 0.2})


def test_multipliers_are_refused_across_a_switch_in_the_state():
    model = Model({y: 1 - y(t) + sp.Heaviside(y(t) - 0.5) / 1e12}, pulse={y: y(t) / 2}, period=1)
    orbit = periodic_orbit(model, {}, guess={"y": 0.6})
    with pytest.raises(ThresholdError, match="switch"):
        _ = orbit.multipliers


def test_endemic_equilibrium_and_its_characteristic_equation():
    state, survival = equilibrium(UNPULSED, UNPULSED_PARAMS), np.exp(-0.5)
    s = 0.8 / (2 * survival - 0.8 * 0.3)
    i = 0.5 * (1 - s) * survival / 0.8
    assert state == approx({"S": s, "I": i}, rel=1e-12)

    roots = characteristic_roots(UNPULSED, UNPULSED_PARAMS, count=10)
    by_s, lag = 2 * i / (1 + 0.3 * s) ** 2, np.exp(-roots)
    assert (roots + 0.5 + by_s) * (roots + 0.8 - 0.8 * lag) == approx(-0.8 * by_s * lag)
    assert len(set(roots.round(6))) == 10


@pytest.mark.parametrize("delay", [0.01, 1, 50])
def test_roots_are_the_branches_of_lambert_w(delay):
    expected = lambertw(-delay, np.arange(-4, 4)) / delay
    roots = characteristic_roots(DELAYED_DECAY, {tau: delay}, {"y": 0}, count=8)
    assert np.sort_complex(roots.round(8)) == approx(np.sort_complex(expected.round(8)))


def test_roots_are_few_when_no_delay_feeds_back():
    assert characteristic_roots(DELAYED_DECAY, {tau: 0}, {"y": 0}) == approx([-1])
    model = Model({y: 1 - y(t), u: y(t - 5) - 3 * u(t)})
    assert characteristic_roots(model, {}) == approx([-1, -3])


def test_several_equilibria_need_a_guess():
    model = Model({I: -I(t) * (I(t) - 0.2) * (I(t) - 0.9)}, infected=[I])
    with pytest.raises(ThresholdError, match="several equilibria"):
        equilibrium(model, {})
    assert equilibrium(model, {}, guess={"I": 0.25})["I"] == approx(0.2)


def test_missing_equilibria():
    with pytest.raises(ThresholdError, match="No endemic equilibrium"):
        equilibrium(UNPULSED, {**UNPULSED_PARAMS, "beta": 1})
    closed = Model({S: I(t) - 2 * S(t) * I(t), I: 2 * S(t) * I(t) - I(t)}, infected=[I])
    with pytest.raises(ThresholdError, match="total is conserved"):
        equilibrium(closed, {})


def test_bad_input():
    with pytest.raises(ValueError, match="has pulses"):
        equilibrium(MENG, MENG_PARAMS)
    with pytest.raises(ValueError, match="no period"):
        periodic_orbit(UNPULSED, UNPULSED_PARAMS)
    with pytest.raises(ValueError, match="not an equilibrium"):
        characteristic_roots(UNPULSED, UNPULSED_PARAMS, {"S": 0.8, "I": 0.1})
    with pytest.raises(ValueError, match="guess lacks 'I'"):
        periodic_orbit(MENG, MENG_PARAMS, guess={"S": 1})


def test_roots_far_to_the_left_of_the_positive_feedback_bound():
    # z' = 20i z - z(t - 3) / 10 in real form. With every feedback positive it would grow at 20.
    x, y = sp.symbols("x y", cls=sp.Function)
    model = Model({x: -20 * y(t) - x(t - 3) / 10, y: 20 * x(t) - y(t - 3) / 10})
    exact = 20j + lambertw(-0.3 * np.exp(-60j)) / 3
    assert characteristic_roots(model, {}, {"x": 0, "y": 0}, count=1) == approx([exact])
