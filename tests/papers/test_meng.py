"""Guard the transcription of Meng, Cheng and Chen against facts that do not depend on it."""

import numpy as np
import pytest
import sympy as sp

from pvslib import evaluate, formulas_equal, residuals, simulate, t, without_infection
from pvslib.papers import meng

# No two values are equal, so that one symbol typed for another shows.
PARAMS = {"b": 0.4, "r": 0.25, "beta": 2.1, "alpha": 0.35, "tau": 1.2, "m": 0.15, "T": 0.7}


def test_only_births_and_deaths_change_the_population():
    total = sum(c(t) for c in meng.full_model.compartments)
    assert formulas_equal(sum(meng.full_model.flow.values()), meng.b * (1 - total))
    assert sum(meng.full_model.pulse.values()) == meng.S(t) + meng.R(t)


def test_periodic_solution_solves_the_model():
    assert residuals(meng.model, {meng.S: meng.periodic_solution}).all_zero


def test_thresholds_follow_from_the_simulated_extremes_of_s():
    system = without_infection(meng.model)
    low, high = simulate(system, system.pick(PARAMS), {"S": 1}, 100).extremes("S", 90)
    hbar, alpha = evaluate(meng.hbar, PARAMS), PARAMS["alpha"]
    assert evaluate(meng.R1, PARAMS) == pytest.approx(hbar * high / (1 + alpha * high))
    assert 1 / evaluate(meng.R2, PARAMS) == pytest.approx(1 / (hbar - alpha) + 1 - low)


@pytest.mark.parametrize("parameter", [meng.m, meng.T, meng.tau, meng.alpha])
@pytest.mark.parametrize(("table", "threshold"), [(meng.TABLE_1, meng.R1), (meng.TABLE_2, meng.R2)])
def test_critical_values_put_the_threshold_at_one(table, threshold, parameter):
    formula = table[parameter].subs(sp.exp(-meng.b * meng.r), sp.exp(-meng.b * meng.tau))
    critical = PARAMS | {parameter.name: evaluate(formula, PARAMS)}
    assert evaluate(threshold, critical) == pytest.approx(1)


@pytest.mark.parametrize("row", meng.TABLE_3)
def test_each_row_of_table_3_holds_its_two_thresholds_in_some_order(row):
    # Counted in units of the last printed digit, of which "close" allows two.
    computed = sorted(round(1e4 * evaluate(formula, row.params)) for formula in (meng.R1, meng.R2))
    printed = sorted(round(1e4 * float(digits)) for digits in (row.R1, row.R2))
    np.testing.assert_allclose(computed, printed, atol=2, rtol=0)
