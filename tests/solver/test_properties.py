"""Seeded properties of the solver on random models."""

import numpy as np
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pvslib import Model, simulate, t
from pvslib._solver import codegen
from pvslib.reference import simulate_reference
from tests.models import MENG, MENG_HISTORY, MENG_PARAMS, I, S, T, V, m, omega, tau

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)
COMPARTMENTS = (S, I, V)
HISTORY = {"S": 0.7, "I": lambda s: 0.2 + 0.1 * np.sin(s), "V": 0.1}

compartment = st.sampled_from(COMPARTMENTS)
reading = st.builds(lambda c, d: c(t - d), compartment, st.sampled_from([0, tau, omega]))
# Each rate grows at most linearly, so no model blows up.
rate = st.one_of(
    reading,
    st.builds(lambda a, b: a * b / (1 + b**2), reading, reading),
    st.builds(lambda a: a * (1 + sp.cos(2 * t) / 2), reading),
)
transfer = st.tuples(st.permutations(COMPARTMENTS), st.integers(1, 9), rate)
delay = st.one_of(st.just(0.0), st.sampled_from([0.5, 1.0]), st.floats(0.1, 3))
parameters = st.fixed_dictionaries(
    {"tau": delay, "omega": delay, "T": st.floats(0.4, 2.5), "m": st.floats(0, 1)}
)


@st.composite
def closed_models(draw):
    flow = dict.fromkeys(COMPARTMENTS, 0)
    for (source, target, _), tenths, term in draw(st.lists(transfer, min_size=2, max_size=5)):
        flow[source] -= term * tenths / 10
        flow[target] += term * tenths / 10
    return Model(flow, pulse={S: (1 - m) * S(t), V: V(t) + m * S(t)}, period=T)


@seeded
@given(closed_models(), parameters)
def test_agrees_with_scipy_and_conserves_the_population(model, params):
    times = np.linspace(0, 5, 41)
    run = simulate(model, model.pick(params), HISTORY, 5, rtol=1e-10, warn_negative=False)
    reference = simulate_reference(model, model.pick(params), HISTORY, 5, rtol=1e-12)
    for side in ("left", "right"):
        for name, values in run(times, side).items():
            assert values == approx(reference(times, side)[name], rel=1e-8, abs=1e-8)
        assert sum(run(times, side).values()) == approx(1, abs=1e-11)


@seeded
@given(st.lists(st.floats(0, 10), min_size=1, max_size=20))
def test_answer_does_not_depend_on_the_times_asked_for(times):
    run = simulate(MENG, MENG_PARAMS, MENG_HISTORY, 10)
    longer = simulate(MENG, MENG_PARAMS, MENG_HISTORY, 33.3)
    assert run(times)["I"].tolist() == [run(time)["I"] for time in times]
    assert run(times)["I"] == approx(longer(times)["I"], rel=1e-9)


@settings(seeded, max_examples=5)
@given(delay, st.floats(0.4, 2.5), st.floats(0, 3))
def test_reused_model_equals_a_fresh_one(delay, period, transmission):
    params = {**MENG_PARAMS, "tau": delay, "T": period, "beta": transmission}
    simulate(MENG, MENG_PARAMS, MENG_HISTORY, 10)
    compilations = codegen._compile.cache_info().misses
    reused = simulate(MENG, params, MENG_HISTORY, 10)(10)
    assert codegen._compile.cache_info().misses == compilations
    assert simulate(MENG.subs(params), {}, MENG_HISTORY, 10)(10) == approx(reused, rel=1e-9)
    codegen.compiled.cache_clear()
    codegen._compile.cache_clear()
    assert simulate(MENG.replace(), params, MENG_HISTORY, 10)(10) == reused
