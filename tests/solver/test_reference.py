"""The second solver against exact answers."""

import math
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

from pvslib import Model, SimulationError, t
from pvslib.reference import simulate_reference

u, v, S, I = sp.symbols("u v S I", cls=sp.Function)
tau = sp.Symbol("tau", positive=True)
third, fifth = sp.Rational(1, 3), sp.Rational(1, 5)


@pytest.mark.parametrize(
    ("rate", "history", "options", "t_end", "expected"),
    [
        (-u(t - 1), 0, {"start": {"u": 1}}, 10, 19223 / 362880),
        (-u(t - third) - u(t - fifth), 0, {"start": {"u": 1}}, 1, -8407 / 243000),
        (-u(t - sp.pi / 2), math.sin, {}, 10, math.sin(10)),
        (-u(t - sp.pi / 2), sp.sin(t), {}, 10, math.sin(10)),
        (
            u(t - 1),
            lambda s: (-1) ** math.floor(-5 * s),
            {"breaks": [-0.8, -0.6, -0.4, -0.2]},
            1,
            1.2,
        ),
        (sp.Piecewise((20, (t > 1) & (t < 1.05)), (0, True)), 0, {"breaks": [1, 1.05]}, 2, 1),
    ],
)
def test_exact_answers(rate, history, options, t_end, expected):
    run = simulate_reference(Model({u: rate}), {}, {u: history}, t_end, **options)
    assert run(t_end)["u"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("delay", "expected"), [(0, 1 / math.e), (0.001, 0.367511377606396)])
def test_zero_and_short_delays(delay, expected):
    run = simulate_reference(Model({u: -u(t - tau)}), {"tau": delay}, {"u": 1}, 1)
    assert run(1)[u] == pytest.approx(expected, rel=1e-9)


def test_both_sides_of_pulses_and_one_at_the_very_end():
    model = Model({u: 0}, pulse={u: u(t) / 2}, period=0.1)
    run = simulate_reference(model, {}, {"u": 1}, 0.3)
    times = [0, 0.1, 0.15, 0.3]
    assert run(times)["u"] == pytest.approx([1, 1, 1 / 2, 1 / 4])
    assert run(times, side="right")["u"] == pytest.approx([1, 1 / 2, 1 / 2, 1 / 8])
    assert run.extremes("u") == pytest.approx((1 / 8, 1))
    assert run.pulse_times == pytest.approx([0.1, 0.2, 0.3])


def test_a_jump_seen_through_a_delay():
    flow = {u: -1.5 * u(t), v: 1.5 * u(t - 10) - v(t) / 30}
    model = Model(flow, pulse={u: u(t) + 20}, period=12)
    run = simulate_reference(model, {}, {"u": 0, "v": 0}, 24, start={"u": 10})
    assert run(24)["v"] == pytest.approx(24.530409387023607, rel=1e-9)
    assert run.turned_negative == {}


def test_a_tiny_compartment_keeps_its_digits():
    flow = {S: 0.02 - (1800 * I(t) + 0.02) * S(t), I: 1800 * S(t) * I(t) - 100.02 * I(t)}
    model = Model(flow, pulse={S: S(t) / 2}, period=2)
    run = simulate_reference(model, {}, {"S": 0.06, "I": 0.001}, 20)
    assert math.log(run(20)["I"]) == pytest.approx(-41.38859608, abs=1e-6)
    assert run.turned_negative == {}


def test_a_chain_that_starts_from_zero_and_terms_that_cancel():
    chain = sp.symbols("x:12", cls=sp.Function)
    flow = {x: before(t) for before, x in pairwise(chain)}
    flow |= {chain[0]: 0, u: sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1}
    run = simulate_reference(Model(flow), {}, dict.fromkeys(flow, 0) | {chain[0]: 1}, 5)
    assert run(5)["x11"] == pytest.approx(5**11 / math.factorial(11), rel=1e-8)
    assert run(5)["u"] == pytest.approx(0, abs=1e-13)


def test_extremes_inside_a_step_and_the_first_negative_time():
    run = simulate_reference(Model({u: v(t), v: -u(t)}), {}, {"u": 0, "v": 1}, 7)
    assert run.extremes("u") == pytest.approx((-1, 1), rel=1e-9)
    assert run.extremes(u, 0.5, 1) == pytest.approx(np.sin([0.5, 1]), rel=1e-9)
    assert run.turned_negative == pytest.approx({"u": math.pi, "v": math.pi / 2}, rel=1e-8)


def test_a_blow_up_raises_with_the_time_and_the_solution_so_far():
    with pytest.raises(SimulationError, match="blows up") as caught:
        simulate_reference(Model({u: u(t) ** 2}), {}, {"u": 1}, 2)
    assert caught.value.time == pytest.approx(1, abs=1e-8)
    assert caught.value.solution(0.5)["u"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t_end": 0}, "t_end"),
        ({"history": {}}, "history lacks"),
        ({"params": {"tau": 1e-9}}, "max_steps"),
        ({"atol": -1}, "atol"),
        ({"start": {"w": 1}}, "start"),
    ],
)
def test_bad_input(change, message):
    arguments = {"params": {"tau": 1}, "history": {"u": 1}, "t_end": 1} | change
    with pytest.raises(ValueError, match=message):
        simulate_reference(Model({u: -u(t - tau)}), **arguments)
