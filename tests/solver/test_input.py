"""What people ordinarily write works; what cannot work says why."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad

from pvslib import Model, SimulationError, Solution, simulate, t
from tests.models import MENG, MENG_HISTORY, MENG_PARAMS, T, b, r, tau, u, y

GOOD = {"model": MENG, "params": MENG_PARAMS, "history": MENG_HISTORY, "t_end": 2}


def changed(**params):
    return {"params": {**MENG_PARAMS, **params}}


def without(name):
    return {key: value for key, value in MENG_PARAMS.items() if key != name}


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"model": "MENG"}, "model is a str"),
        ({"params": without("beta")}, "params lacks 'beta'"),
        ({"params": {**without("beta"), "betta": 2}}, "params: 'betta'.*Did you mean 'beta'"),
        ({"params": [1, 2]}, "params is a list"),
        (changed(b=math.nan), r"params\['b'\] is nan"),
        (changed(b=math.inf), r"params\['b'\] is inf"),
        (changed(b="0.5"), r"params\['b'\] is '0.5'"),
        (changed(b=None), r"params\['b'\] is None"),
        (changed(b=1j), r"params\['b'\] is 1j"),
        (changed(tau=-1), "tau.*a delay cannot be negative"),
        (changed(T=0), "period T equal 0"),
        (changed(T=1e-12), "raise max_pulses"),
        ({"max_pulses": 3}, "raise max_pulses"),
        ({"history": {"S": 1}}, "history lacks 'I'"),
        ({"history": {"S": 1, "i": 1}}, "history: 'i'.*Did you mean 'I'"),
        ({"history": {"S": 1, "I": "a"}}, r"history\['I'\] is 'a'"),
        ({"history": {"S": 1, "I": lambda s: math.nan}}, r"history\['I'\] at t = 0 is nan"),
        ({"history": {"S": 1, "I": b * t}}, "every symbol but t"),
        ({"start": {"R": 1}}, "start: 'R'"),
        ({"start": {"S": math.inf}}, r"start\['S'\] is inf"),
        ({"t_end": 0}, "t_end is 0"),
        ({"t_end": math.inf}, "t_end is inf"),
        ({"rtol": 0}, "rtol is 0"),
        ({"atol": -1}, "atol is -1"),
        ({"breaks": 1.0}, "breaks is 1.0"),
        ({"breaks": [math.nan]}, "breaks is nan"),
        ({"max_step": 1e-12}, "max_step = 1e-12"),
        ({"max_steps": 5}, "max_steps = 5"),
    ],
)
def test_bad_argument(bad, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{**GOOD, **bad})


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda run: run(2.001), "times: 2.001 is outside"),
        (lambda run: run([1, -0.5]), "times: -0.5 is outside"),
        (lambda run: run(math.nan), "times: nan is outside"),
        (lambda run: run("1"), "times is '1'"),
        (lambda run: run(1, side="after"), "side is 'after'"),
        (lambda run: run.extremes("i"), "Did you mean 'I'"),
        (lambda run: run.extremes("I", 1, 3), "end: 3 is outside"),
        (lambda run: run.trace(2, 1), "start is 2"),
    ],
)
def test_bad_question(question, message):
    with pytest.raises(ValueError, match=message):
        question(simulate(**GOOD))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flow": {}}, "flow must be a dict"),
        ({"flow": {"y": 1}}, "sympy.Function"),
        ({"flow": {y: "-y(t)"}}, r"flow\[y\] is '-y\(t\)'"),
        ({"flow": {y: u(t)}}, "add an equation for u"),
        ({"flow": {y: y(t + 1)}}, "future value"),
        ({"flow": {y: y(t + tau)}}, "future value"),
        ({"flow": {y: y(t - y(t))}}, "state-dependent"),
        ({"flow": {y: y(t / 2)}}, "changes with time"),
        ({"flow": {y: y(t - 1).diff(t)}}, "Neutral"),
        ({"flow": {y: sp.Integral(y(t - b), (b, 0, 1))}}, "Distributed"),
        ({"flow": {y: sp.I * y(t)}}, "imaginary unit"),
        ({"flow": {y: sp.Symbol("y")}}, r"write y\(t\)"),
        ({"flow": {y: b + sp.Symbol("b")}}, "two different symbols"),
        ({"flow": {y: 1}, "pulse": {y: 0}}, "needs a period"),
        ({"flow": {y: 1}, "pulse": {y: 0}, "period": -1}, "period is -1"),
        ({"flow": {y: 1}, "pulse": {u: 0}, "period": 1}, "pulse: 'u'"),
        ({"flow": {y: 1}, "pulse": {y: y(t - 1)}, "period": 1}, "delayed term"),
        ({"flow": {y: b}, "transmission": r}, "transmission: 'r'"),
        ({"flow": {y: b}, "infected": [u]}, "infected: 'u'"),
    ],
)
def test_bad_model(arguments, message):
    with pytest.raises(ValueError, match=message):
        Model(**arguments)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (y(t - b + 2 * r), "delay b - 2\\*r equal -1"),
        (y(t) / (b - r), "undefined or infinite"),
        (y(t) * (b - 2 * r) ** 0.3, "undefined or infinite"),
        (b * r * sp.besselj(0, y(t)), "besselj"),
    ],
)
def test_model_that_these_numbers_cannot_run(rate, message):
    with pytest.raises(ValueError, match=message):
        simulate(Model({y: rate}), {"b": 1, "r": 1}, {"y": 1}, 1)


def test_model_is_a_value():
    assert pickle.loads(pickle.dumps(MENG)) == MENG != MENG.subs({"b": 1})
    assert r"\tau" in MENG._repr_latex_()
    with pytest.raises(AttributeError, match="replace"):
        MENG.period = 1


def test_kinds_of_numbers_and_keys():
    expected = simulate(**GOOD)(2)
    mixed = {b: sp.Rational(1, 2), "beta": np.int64(2), T: np.float32(0.5), tau: Fraction(1)}
    mixed |= {"r": 0.3, "alpha": sp.Float(0.3), "m": np.float64(0.05)}
    for params in (mixed, pd.DataFrame([MENG_PARAMS]).iloc[0]):
        run = simulate(MENG, params, pd.Series(MENG_HISTORY), sp.Integer(2))
        assert run(sp.Integer(2)) == expected


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "β", "I", "E", "S", "N", "mu_1", "y0", "p[0]", "math", "1/0", "a b"]
)
def test_names_never_become_code(name):
    rate, compartment = sp.Symbol(name), sp.Function(name)
    as_parameter = simulate(Model({u: -rate * u(t)}), {name: 2}, {"u": 1}, 1)
    as_compartment = simulate(Model({compartment: -2 * compartment(t)}), {}, {name: 1}, 1)
    assert [as_parameter(1)["u"], as_compartment(1)[name]] == approx([math.exp(-2)] * 2)


@pytest.mark.parametrize(
    "rate",
    [
        b * (1 + sp.cos(2 * sp.pi * t) / 3),
        sp.Min(t, b, 3 - t) + sp.Max(t / 3, sp.Rational(1, 2)) * b,
        sp.Piecewise((1 / (b - 0.7), b > 1), (t, t < b), (sp.exp(-b * t), True)),
        sp.Piecewise((b, sp.Mod(t, 1) < 0.25), (0, True)),
        sp.Abs(t - b) + sp.factorial(t) + sp.floor(t) - sp.sign(t - 1) / 7,
        b / (1 + t) ** 2 - 2 / (3 * sp.sqrt(b + t)) + (1 + t) ** -b + sp.E * t ** sp.Rational(3, 2),
        sp.tanh(t - b) * sp.log(1 + t) + sp.erf(t) + sp.sech(t) + 10**30 * sp.exp(-70 - t),
    ],
)
def test_functions_in_the_flow(rate):
    function = sp.lambdify(t, rate.subs(b, 0.7), "mpmath")
    expected = quad(function, 0, 2.5, points=[0.25, 0.7, 1, 1.25, 1.5, 2, 2.25, 2.3])[0]
    run = simulate(Model({y: rate}), {"b": 0.7}, {"y": 5}, 2.5, rtol=1e-11)
    assert run(2.5)["y"] - 5 == approx(expected, abs=1e-7)


def test_flow_that_switches_on_the_state():
    model = Model({y: sp.Piecewise((1, y(t) < 1), (sp.Min(y(t), 5), True))})
    assert simulate(model, {}, {"y": 0}, 2)(2)["y"] == approx(math.e, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "time", "cause"),
    [
        (Model({y: y(t) ** 2}), 1, "blow up: y"),
        (Model({y: 1000 * y(t)}), 0.7, "blow up: y"),
        (Model({y: 1 / (1 - t)}), 1, "singular"),
        (Model({y: sp.sqrt(1 - t)}), 1, "not finite"),
        (Model({y: sp.Piecewise((1, t < 1))}), 1, "no case that applies"),
        (Model({y: 0}, pulse={y: 1 / (y(t) - 1)}, period=1), 1, "not finite"),
        (Model({y: -1e9 * (y(t) - sp.cos(t))}), 0, "stiff"),
        (Model({y: -sp.sign(y(t) - 0.5)}), 0.5, "back and forth"),
    ],
)
def test_run_that_cannot_go_on(model, time, cause):
    with pytest.raises(SimulationError, match=cause) as caught:
        simulate(model, {}, {"y": 1}, 2)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == approx(time, abs=0.02)
    assert f"t = {error.time:.6g}" in str(error)
    assert error.solution.t_end == error.time
    assert error.solution(0)["y"] == 1
    assert error.solution.steps < 150_000


def test_failure_at_the_first_step_still_carries_the_start():
    with pytest.raises(SimulationError, match="t = 0\\.") as caught:
        simulate(Model({y: sp.log(y(t) - 2)}), {}, {"y": 1}, 2)
    assert caught.value.solution.to_frame().y.tolist() == [1]


def test_solution_built_from_pieces_and_a_count_of_pulses():
    pieces = np.array([[[1.0, 1, 0, 0, 0]], [[5.0, 0, 0, 0, 0]]])
    options = {"pulses": 1, "period": 2.0, "resolution": 1e-15, "tolerances": (1e-9, 0.0)}
    run = Solution(("y",), np.array([0.0, 2, 5]), pieces, **options)
    assert (run.steps, run.pulse_times.tolist()) == (1, [2])
    assert run([0, 1, 2])["y"].tolist() == [1, 1.5, 2]
    assert run(2, "right")["y"] == 5
