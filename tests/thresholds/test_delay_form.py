"""Roots that do not move with transmission: fixed periods written as derivatives."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq

from pvslib import (
    Model,
    ThresholdError,
    critical_value,
    equilibrium,
    growth_rate,
    periodic_orbit,
    reproduction_number,
    simulate,
    t,
)
from pvslib.papers import barik

S, E, I, C = sp.symbols("S E I C", cls=sp.Function)
beta, mu, tau, omega = sp.symbols("beta mu tau omega")
F = beta * S(t) * I(t)


def ago(formula, delay):
    return formula.subs(t, t - delay)


def stay(arrivals, X, delay, deaths=0):
    return arrivals - sp.exp(-deaths * delay) * ago(arrivals, delay) - deaths * X(t)


def lotka(beta, mu, tau, omega=0):
    """The rate of an infection that is passed on from the age omega to omega + tau."""
    ages, weights = np.polynomial.legendre.leggauss(200)
    ages, weights = omega + tau * (ages + 1) / 2, weights * tau / 2
    return brentq(lambda r: np.log(beta * weights @ np.exp(-r * ages)), -12, 60, xtol=1e-14) - mu


SIS = Model({I: stay(beta * I(t) * (1 - I(t)), I, tau, mu)}, infected=[I], transmission=beta)
PULSED = Model(
    {S: 0.01 * (1 - S(t) - I(t)) - F, I: stay(F, I, 5)},
    pulse={S: S(t) / 2},
    period=100,
    infected=[I],
    transmission=beta,
)


@pytest.mark.parametrize("deaths", [0, 1e-5, 0.1])
@pytest.mark.parametrize("rate", [1e-9, 0.02, 0.2, 0.21, 30])
def test_fixed_infectious_period(rate, deaths):
    params = {beta: rate, mu: deaths, tau: 5}
    duration = -np.expm1(-5 * deaths) / deaths if deaths else 5
    assert growth_rate(SIS, params) == approx(lotka(rate, deaths, 5), abs=2e-8, rel=1e-8)
    assert reproduction_number(SIS, params) == approx(rate * duration, rel=1e-8)


def test_numbers_in_place_of_symbols():
    model = SIS.subs({beta: 0.02, mu: 0.1, tau: 5})
    assert growth_rate(model, {}) == approx(lotka(0.02, 0.1, 5), abs=1e-8)


def test_fixed_infectious_period_with_pulses():
    assert reproduction_number(PULSED, {beta: 0.2}) == approx(0.60594, abs=1e-5)
    assert critical_value(PULSED, {}, beta, (0, 1)) == approx(0.33007, abs=1e-5)
    assert growth_rate(PULSED, {beta: 0.2}) < 0


def test_growth_with_pulses_against_a_simulation():
    run = simulate(PULSED, {beta: 0.4}, {S: 0.5, I: 1e-200}, 3000, rtol=1e-11)
    measured = np.log(run(3000)[I] / run(2900)[I]) / 100
    assert growth_rate(PULSED, {beta: 0.4}) == approx(measured, abs=1e-7)


@pytest.mark.parametrize("rate", [0.01, 0.4])
def test_exposed_who_are_infectious(rate):
    G = beta * S(t) * (I(t) + E(t) / 2)
    flow = {S: 0.01 * (1 - S(t) - E(t) - I(t)) - G, E: stay(G, E, 4), I: ago(G, 4) - 0.2 * I(t)}
    model = Model(flow, infected=[E, I], transmission=beta)
    assert reproduction_number(model, {beta: rate}) == approx(7 * rate, rel=1e-8)
    r = growth_rate(model, {beta: rate})
    assert rate * (-np.expm1(-4 * r) / r / 2 + np.exp(-4 * r) / (r + 0.2)) == approx(1, rel=1e-6)


@pytest.mark.parametrize("deaths", [0, 0.01])
def test_fixed_latent_and_infectious_periods(deaths):
    onset = sp.exp(-mu * omega) * ago(F, omega)
    flow = {S: 1 - S(t), E: stay(F, E, omega, mu), I: stay(onset, I, tau, mu), C: F}
    model = Model(flow, infected=[E, I, C], transmission=beta)
    params = {beta: 0.1, mu: deaths, omega: 2.3, tau: 5}
    assert growth_rate(model, params) == approx(lotka(0.1, deaths, 5, 2.3), abs=1e-8)


def test_sum_of_two_compartments_with_a_fixed_stay():
    # All leave at the age 5, and E turns into I at the rate 1 meanwhile.
    leaving, still = ago(F, 5), np.exp(-5)
    flow = {S: 1 - S(t), E: F - E(t) - still * leaving, I: E(t) - (1 - still) * leaving}
    model = Model(flow, infected=[E, I], transmission=beta)
    assert reproduction_number(model, {beta: 0.1}) == approx(0.1 * (4 + still), rel=1e-8)


def test_delayed_loss_that_is_no_balance_keeps_its_roots():
    model = Model({I: 0.1 * I(t) - beta * I(t - 1)}, infected=[I], transmission=beta)
    assert growth_rate(model, {beta: 0.1}) == approx(0, abs=1e-12)


@pytest.mark.parametrize("delay", [0.25, 0.9])
def test_barik_with_s_for_z(delay):
    flow = {X: barik.model.flow[X].subs(barik.Z(t), barik.S(t)) for X in (barik.S, barik.I)}
    model = barik.model.replace(flow=flow)
    params = {"b": 1.7, "beta": 2.81, "mu": 0.8, "T": 2, "tau": delay}
    neutral = params | {"beta": 2.81 / reproduction_number(model, params)}
    run = simulate(model, neutral, {"S": 0.5, "I": 1e-30}, 60, rtol=1e-11, warn_negative=False)
    assert run(60)["I"] / run(58)["I"] == approx(1, abs=1e-6)
    assert growth_rate(model, neutral) == approx(0, abs=1e-7)


def test_delay_that_rounds_to_just_below_zero():
    model = Model({I: beta * I(t - (tau - omega - mu)) - I(t)}, infected=[I])
    assert growth_rate(model, {beta: 3, tau: 0.3, omega: 0.1, mu: 0.2}) == approx(2)


def test_no_endemic_state_is_picked_at_random():
    with pytest.raises(ThresholdError, match="no single solution"):
        equilibrium(SIS, {beta: 0.4, mu: 0, tau: 5})
    with pytest.raises(ThresholdError, match="no single solution"):
        periodic_orbit(PULSED, {beta: 0.5})


@pytest.mark.parametrize("rate", [0.001, 30])
def test_thousands_of_e_folds_in_a_period(rate):
    params = {beta: rate, mu: 0, tau: 5}
    idle = SIS.replace(pulse={I: I(t)}, period=1500 if rate < 1 else 50)
    assert growth_rate(idle, params) == approx(lotka(rate, 0, 5), rel=1e-8)


def test_two_alike_patches_with_a_fixed_infectious_period():
    season = beta * (1 + sp.cos(2 * sp.pi * t) / 2)
    flow = {X: stay(season * (0.7 * X(t) + 0.3 * Y(t)), X, 1) for X, Y in ((I, E), (E, I))}
    model = Model(flow, infected=[E, I], transmission=beta)
    alone = Model({I: stay(season * I(t), I, 1)}, infected=[I], transmission=beta)
    number = reproduction_number(model, {beta: 0.3})
    assert number == approx(reproduction_number(alone, {beta: 0.3}), rel=1e-8)
    assert number == approx(0.3, rel=1e-8)  # each case meets one whole season


def test_critical_infectious_period_from_zero():
    assert critical_value(SIS, {beta: 0.25, mu: 0}, tau, (0, 10)) == approx(4, rel=1e-8)


def seasonal_stay(arrivals, X, delay):
    """Deaths of 0.1 (1 + cos(t) / 2), which scale every cohort alike."""
    lost = 0.1 * delay + 0.05 * (sp.sin(t) - sp.sin(t - delay))
    return arrivals - sp.exp(-lost) * ago(arrivals, delay) - (0.1 + 0.05 * sp.cos(t)) * X(t)


@pytest.mark.parametrize("rate", [0.02, 0.5])
def test_seasonal_deaths(rate):
    model = Model({I: seasonal_stay(beta * I(t), I, 5)}, infected=[I], transmission=beta)
    assert growth_rate(model, {beta: rate}) == approx(lotka(rate, 0.1, 5), abs=1e-8)


@pytest.mark.parametrize("rate", [0.02, 0.5])
def test_pulse_that_the_survival_allows_for(rate):
    spared = sp.Piecewise((0.5, sp.Mod(t, 8) < 5), (1, True))
    flow = {I: beta * I(t) - spared * beta * I(t - 5)}
    model = Model(flow, pulse={I: I(t) / 2}, period=8, infected=[I], transmission=beta)
    assert growth_rate(model, {beta: rate}) == approx(lotka(rate, np.log(2) / 8, 5), abs=1e-8)


@pytest.mark.parametrize(
    ("exposed", "pulses"),
    [
        (seasonal_stay(beta * I(t), E, 4), {}),
        (beta * I(t) - 0.67 * beta * I(t - 4) - (0.1 + 0.05 * sp.cos(t)) * E(t), {}),
        (beta * I(t) - 0.96 * beta * I(t - 4) - 0.01 * E(t), {}),
        (stay(beta * I(t), E, 4, 0.01), {"pulse": {E: 0.9 * E(t)}, "period": 10}),
    ],
)
def test_exposed_with_an_uneven_survival_set_no_floor(exposed, pulses):
    flow = {E: exposed, I: beta * I(t - 4) - I(t)}
    model = Model(flow, infected=[E, I], transmission=beta, **pulses)
    exact = brentq(lambda r: 0.1 * np.exp(-4 * r) - 1 - r, -1, 0)
    assert growth_rate(model, {beta: 0.1}) == approx(exact, abs=1e-8)


def test_carriers_who_outstay_the_delay_do_set_a_floor():
    flow = {E: beta * I(t) - 0.8 * beta * I(t - 4) - 0.01 * E(t), I: beta * I(t - 4) - I(t)}
    assert growth_rate(Model(flow, infected=[E, I]), {beta: 0.1}) == approx(-0.01)


def test_miscounted_infectious_compartment_warns():
    rounded = Model({I: beta * (I(t) - 0.95 * I(t - 5)) - 0.01 * I(t)}, infected=[I])
    with pytest.warns(RuntimeWarning, match="I loses, after a fixed time"):
        r = growth_rate(rounded, {beta: 0.1})
    assert r == approx(0.1 * (1 - 0.95 * np.exp(-5 * r)) - 0.01)
    with pytest.warns(RuntimeWarning, match="overlooks a season or a pulse"):
        growth_rate(SIS.replace(pulse={I: I(t) / 2}, period=8), {beta: 0.1, mu: 0.01, tau: 5})


@pytest.mark.parametrize(
    "season", [sp.Piecewise((0, sp.Mod(t, 365) < 5), (1, True)), sp.Max(0, sp.cos(t / 3))]
)
def test_off_season_that_outlasts_the_infection(season):
    model = Model({I: stay(beta * season * I(t), I, 5, 0.01)}, infected=[I], transmission=beta)
    assert growth_rate(model, {beta: 0.4}) == -np.inf
    assert reproduction_number(model, {beta: 0.4}) == 0


def test_narrow_season_before_a_latent_period():
    burst = sp.exp(-(((sp.Mod(t, 1) - 0.45) / 4e-4) ** 2)) / (4e-4 * np.sqrt(np.pi))
    model = Model({I: stay(ago(beta * burst * I(t), 0.37), I, 3)}, infected=[I])
    exact = brentq(lambda r: 0.1 * np.exp(-r * np.arange(1, 4)).sum() - 1, -5, 5)  # three bursts
    assert growth_rate(model, {beta: 0.1}) == approx(exact, abs=1e-7)
