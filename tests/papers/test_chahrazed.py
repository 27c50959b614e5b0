"""The transcription of Chahrazed's paper, against things that do not depend on it."""

import numpy as np
import pytest
import sympy as sp

from pvslib import (
    equilibrium,
    evaluate,
    formulas_equal,
    reproduction_number,
    residuals,
    simulate,
    t,
)
from pvslib.papers import chahrazed as paper
from pvslib.papers.chahrazed import E, I, N, Q, S

# All different, so that a wrong index shows.
PARAMS = {"lambda": 0.7, "nu": 0.4, "d": 0.03, "beta": 0.12, "gamma": 0.15, "a": 0.01, "tau": 1.5}
PARAMS |= {"mu": 0.05, "mu1": 0.06, "mu2": 0.07, "mu3": 0.08, "mu4": 0.09, "mu5": 0.1, "mu6": 0.11}
PARAMS |= {"alpha1": 0.13, "alpha2": 0.14, "alpha3": 0.16}
PARAMS |= {"delta1": 0.21, "delta2": 0.22, "delta3": 0.23, "theta": 0.3, "T": 4}
UNVACCINATED = paper.unvaccinated.pick(PARAMS)


def test_the_equations_add_up_to_the_printed_total():
    total = sum(X(t) for X in paper.unvaccinated.compartments)
    assert formulas_equal(sum(paper.unvaccinated.flow.values()), paper.total_rate.subs(N(t), total))


def test_noise_and_pulses_only_move_people():
    assert sum(paper.stochastic.noise[0].values()) == 0
    assert sp.expand(sum(after - X(t) for X, after in paper.full.pulse.items())) == 0


def test_r0_is_the_numerical_reproduction_number():
    exact = reproduction_number(paper.unvaccinated, UNVACCINATED)
    assert evaluate(paper.R0, PARAMS) == pytest.approx(exact, rel=1e-7)


def test_the_endemic_values_fit_a_numerical_equilibrium():
    state = equilibrium(paper.unvaccinated, UNVACCINATED)
    known = PARAMS | {"S^*": state["S"], "I^*": state["I"], "Q^*": state["Q"]}
    for X, formula in paper.endemic.items():
        if X != I:
            assert evaluate(formula, known) == pytest.approx(state[X.name], rel=1e-8)
    infections = paper.incidence.subs({S(t): state["S"], I(t): state["I"]})
    assert evaluate(paper.m_definition, known) == pytest.approx(evaluate(infections, PARAMS))


def test_dropping_the_exposed_changes_no_other_class():
    history = dict.fromkeys(paper.full.names, 0.2) | {"S": 5, "E": 2}
    kept = {name: x for name, x in history.items() if name != E.name}
    full = simulate(paper.full, PARAMS, history, 30)(30.0)
    reduced = simulate(paper.model, PARAMS, kept | {"N": 8}, 30)(30.0)
    assert np.allclose([full[name] for name in kept], [reduced[name] for name in kept], rtol=1e-7)


def test_the_periodic_solution_fits_equal_death_rates():
    model = paper.model.subs({paper.mu6: paper.mu})
    assert residuals(model, {S: paper.S_periodic, Q: paper.Q_periodic}).all_zero
    assert formulas_equal(paper.S_periodic, paper.S_periodic_restated)


def test_q_star_and_the_ratio_of_the_proof_differ_by_the_removal_rate():
    assert formulas_equal(paper.Q_star, paper.proof_ratio.subs(paper.xi, 0) * paper.removal)


def test_the_lower_comparison_solution_tends_to_the_periodic_one():
    assert formulas_equal(paper.lower_periodic.subs(paper.xi1, 0), paper.S_periodic)
