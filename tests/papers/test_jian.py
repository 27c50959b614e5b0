"""Guard the transcription of Jian against facts that do not depend on it."""

import pytest

from pvslib import Model, evaluate, formulas_equal, simulate, t, without_infection
from pvslib.papers import jian
from pvslib.papers.jian import S

# No two values are equal, so that one symbol typed for another shows.
PARAMS = {"b": 0.11, "alpha": 0.23, "p": 0.31, "lambda": 0.19, "theta": 0.13, "beta": 0.9}
PARAMS |= {"zeta": 0.07, "tau": 1.2, "omega": 2.3, "delta": 0.17, "T": 1.7}


def late_minimum_of_s(system, params):
    history = dict.fromkeys(system.names, 0.5)
    run = simulate(system, system.pick(params), history, 200, warn_negative=False)
    return run.extremes("S", 190)[0]


def pulsed(rate):
    return Model({S: rate}, pulse={S: jian.model.pulse[S]}, period=jian.T)


def test_only_births_and_deaths_change_the_population():
    total = sum(c(t) for c in jian.model.compartments)
    assert formulas_equal(sum(jian.full_model.flow.values()), jian.b * (jian.N - total))
    assert formulas_equal(sum(jian.model.flow.values()), jian.b * (1 - total))
    assert formulas_equal(sum(jian.model.pulse.values()), S(t) + jian.V(t))


def test_r2_follows_from_the_simulated_minimum_of_s():
    lowest = late_minimum_of_s(without_infection(jian.model), PARAMS)
    assert evaluate(jian.R2, PARAMS) == pytest.approx(evaluate(jian.hbar, PARAMS) * lowest)


@pytest.mark.parametrize(("name", "formula"), [("delta", jian.delta_star), ("T", jian.T_star)])
def test_critical_values_put_r2_at_one(name, formula):
    assert evaluate(jian.R2, PARAMS | {name: evaluate(formula, PARAMS)}) == pytest.approx(1)


def test_at_m2_star_the_comparison_equation_just_sustains_the_infection():
    params = PARAMS | {"m": evaluate(jian.m2_star, PARAMS)}
    lowest = late_minimum_of_s(pulsed(jian.S_rate_bound), params)
    assert evaluate(jian.varpi, params) == pytest.approx(lowest)
    assert evaluate(jian.hbar, params) * lowest == pytest.approx(1)


def test_m1_is_the_value_of_its_comparison_equation_just_after_a_pulse():
    system = pulsed(jian.S_rate_floor)
    run = simulate(system, system.pick(PARAMS), {"S": 0.5}, 200, warn_negative=False)
    assert evaluate(jian.m1, PARAMS) == pytest.approx(run(run.pulse_times[-1], side="right")["S"])
