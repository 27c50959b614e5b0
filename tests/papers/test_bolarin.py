"""The transcription of Bolarin and Bamigbola, against arithmetic written out separately."""

from math import exp

import pytest
import sympy as sp

from pvslib import evaluate, formulas_equal, residuals, simulate, t
from pvslib.papers import bolarin as paper

PARAMS = {
    "A": 1.3,
    "beta": 0.7,
    "alpha": 0.2,
    "nu": 0.4,
    "mu": 0.11,
    "phi": 0.17,
    "rho": 0.05,
    "gamma": 0.23,
    "omega": 0.9,
    "tau": 3.1,
    "theta": 0.35,
    "T": 1.7,
}


def test_the_rates_of_system_6_at_a_constant_state():
    S, V, I, N = 2.0, 3.0, 0.5, 7.0
    force = 0.7 * I / (1 + 0.2 * S)
    expected = [
        1.3 - force * S - 0.11 * S + 0.05 * I * exp(-0.11 * 3.1),
        -(0.23 + 0.11 + 0.4 * force) * V,
        force * exp(-0.11 * 0.9) * (S + 0.4 * V - S * exp(-0.28 * 3.1)) - 0.33 * I,
        1.3 - 0.11 * N - 0.22 * I,
    ]
    state = {"S": S, "V": V, "I": I, "N": N}
    after = simulate(paper.model, PARAMS, state, 1e-6)(1e-6)
    assert [(after[X] - state[X]) / 1e-6 for X in state] == pytest.approx(expected, rel=1e-4)


def test_system_2_sums_to_equation_4_but_for_the_factor_missing_from_e():
    total = sum(X(t) for X in paper.full_model.compartments)
    gap = sum(paper.full_model.flow.values()) - paper.total_rate.subs(paper.N(t), total)
    assert sp.simplify(gap - paper.nu * paper.force * (1 - paper.V(t))) == 0


def test_the_periodic_solution_solves_the_model_once_the_clock_reads_one_period():
    solution = {paper.S: paper.S_periodic, paper.V: paper.V_periodic.subs(paper.clock, paper.T)}
    assert residuals(paper.model, solution).all_zero
    assert residuals(paper.system19, paper.solution19).all_zero


def test_the_upper_threshold_is_built_from_the_bounds_of_its_proof_when_a_and_mu_are_one():
    shares = sum(Psi / (1 + paper.alpha * Psi) for Psi in (paper.Psi1, paper.Psi2))
    built = paper.beta * sp.exp(-paper.omega) / (1 + paper.phi) * shares
    params = PARAMS | {"A": 1, "mu": 1}
    assert evaluate(paper.R_upper, params) == pytest.approx(evaluate(built, params))


def test_the_lower_threshold():
    stay, left = exp(-0.33 * 3.1), exp(-(0.28 + 0.34) * 1.7)
    bracket = (1 - stay) / (1 + stay) + 0.4 * 0.35 * left / (1 - left)
    trough = 0.65 * (1 - exp(-0.187)) / (1 - 0.65 * exp(-0.187))
    expected = 1.3 * 0.7 * exp(-0.099) / (1.2 * 0.33) * bracket * trough
    assert evaluate(paper.R_lower, PARAMS) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "formula"), [("tau", paper.tau_star), ("omega", paper.omega_star)]
)
def test_the_three_critical_values_describe_one_surface(name, formula):
    on_it = PARAMS | {name: evaluate(formula, PARAMS)}
    assert evaluate(paper.theta_star, on_it) == pytest.approx(PARAMS["theta"])


def test_a1_is_lemma_2_for_system_26():
    rate = paper.mu + paper.beta * paper.level
    assert formulas_equal(paper.A1, paper.u_star.subs({paper.a: paper.A, paper.b: rate}))


def test_the_regrouped_equation_23_is_that_of_system_6_without_saturation():
    gap = paper.I_rate_regrouped - paper.model.flow[paper.I]
    assert sp.expand(gap.subs(paper.alpha, 0)) == 0


def test_the_numbers_in_28_and_30():
    params = PARAMS | {"I_*": 0.6}
    A1, A2 = evaluate(paper.A1, params), evaluate(paper.A2, params)
    floor = 0.7 * exp(-0.099) * ((1 - exp(-0.28 * 3.1)) * A1 + 0.4 * A2) / 1.2 - 0.28
    condition = (A1 * exp(-0.099 - 0.33 * 3.1) + 0.4 * A2 * exp(-0.099)) / 1.2
    assert evaluate(paper.floor28, params) == pytest.approx(floor)
    assert evaluate(paper.condition30, params) == pytest.approx(condition)
