"""The transcription of Barik et al. against simulation, quadrature and the paper's own repeats."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad

from pvslib import (
    characteristic_roots,
    equilibrium,
    evaluate,
    formulas_equal,
    reproduction_number,
    simulate,
    t,
)
from pvslib.papers import barik
from pvslib.reference import simulate_reference

PULSED = {"b": 0.7, "beta": 3.1, "a": 1.9, "tau": 1.3, "mu": 0.35, "T": 1.3}
STEADY = barik.constant.pick(PULSED)


def test_the_full_system_sums_to_one_and_reduces_to_the_model():
    times = np.linspace(0, 10, 41)
    removed = 1 - barik.START["S"] - barik.START["I"]
    full = simulate(barik.full, PULSED, barik.START | {"R": removed}, 10)(times)
    reduced = simulate(barik.model, PULSED, barik.START, 10)(times)
    assert full["S"] + full["I"] + full["R"] == approx(1)
    assert all(full[name] == approx(reduced[name]) for name in barik.model.names)


@pytest.mark.parametrize("a", [1.9, 0.7])
def test_a_run_without_infection_reaches_the_printed_periodic_solution(a):
    params, phase = PULSED | {"a": a}, np.array([0.1, 0.6, 1.2])
    run = simulate_reference(barik.model, params, barik.START | {"I": 0}, 31 * params["T"])
    for compartment, formula in barik.periodic.items():
        late = run(30 * params["T"] + phase)[compartment.name]
        assert late == approx(evaluate(formula, params | {"t": phase}))


def test_the_bracket_of_R_is_the_integral_of_the_periodic_solution():
    susceptible = sp.lambdify(t, barik.periodic[barik.S].subs(_by_symbol(PULSED)))
    assert evaluate(barik.bracket, PULSED) == approx(quad(susceptible, 0, PULSED["T"])[0])


@pytest.mark.parametrize(
    ("model", "formula"),
    [(barik.unvaccinated, barik.R1), (barik.constant, barik.R0), (barik.model, barik.R)],
)
def test_the_printed_numbers_are_exact_when_the_delay_equals_the_period(model, formula):
    assert reproduction_number(model, model.pick(PULSED)) == approx(evaluate(formula, PULSED))


def test_the_printed_endemic_equilibrium_is_the_numerical_one():
    found = equilibrium(barik.constant, STEADY)
    for compartment, formula in barik.endemic.items():
        assert evaluate(formula, STEADY) == approx(found[compartment.name])


def test_the_printed_cubic_has_the_roots_of_the_system_without_its_delay():
    flow = {c: rate.subs(t - barik.tau, t) for c, rate in barik.constant.flow.items()}
    roots = characteristic_roots(barik.constant.replace(flow=flow), STEADY)
    assert np.poly(roots)[1:] == approx([evaluate(a, STEADY) for a in barik.cubic])


def test_section_4_restates_the_same_numbers():
    assert formulas_equal(barik.R0_from_R1, barik.R0)
    assert formulas_equal(barik.R_from_R1, barik.R)
    assert formulas_equal(barik.R_from_R0, barik.R)


def test_the_figures_repeat_the_numbers_of_the_tables():
    cells = [cell for table in barik.TABLES.values() for cell in table]
    for figure, (_, given, printed, _) in barik.FIGURES.items():
        shown = {name: value for name, value in given.items() if name != "a"}
        # Figure 5 has tau = 2.0 where Table 1 has 2.2.
        assert ((shown, printed) in cells) == (figure != 5)


def _by_symbol(params):
    return {symbol: params[symbol.name] for symbol in barik.model.parameters}
