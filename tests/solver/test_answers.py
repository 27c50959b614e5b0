"""The solver against exact answers, and on the cases where solvers tend to go wrong."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from pvslib import Model, NegativeCompartmentWarning, simulate, t
from pvslib.reference import simulate_reference
from tests import models
from tests.models import (
    DELAYED_DECAY,
    MEASLES,
    MENG,
    MENG_HISTORY,
    MENG_PARAMS,
    MENG_PULSES,
    T,
    tau,
    u,
    v,
    y,
)

pytestmark = pytest.mark.filterwarnings("error")


def solve(model, params, history, t_end, **options):
    return simulate(model, params, history, t_end, warn_negative=False, **options)


def distance(run, other, times):
    return max(np.abs(run(times)[name] - other(times)[name]).max() for name in run.names)


@pytest.fixture(scope="module", params=models.MENG_FINAL)
def benchmark(request):
    params = {**MENG_PARAMS, "tau": request.param}
    return params, simulate_reference(MENG, params, MENG_HISTORY, 100, rtol=1e-13)


def test_benchmark_at_the_default_settings(benchmark):
    params, reference = benchmark
    run = simulate(MENG, params, MENG_HISTORY, 100)
    assert tuple(run(100).values()) == approx(models.MENG_FINAL[params["tau"]], rel=0, abs=1e-9)
    assert distance(run, reference, MENG_PULSES) < 1e-9


@pytest.mark.parametrize("rtol", 10.0 ** -np.arange(4, 12))
def test_error_follows_rtol_between_steps_too(benchmark, rtol):
    params, reference = benchmark
    run = simulate(MENG, params, MENG_HISTORY, 100, rtol=rtol)
    assert distance(run, reference, np.linspace(0, 100, 3001)) < 2 * rtol


def test_order_five_across_pulses_and_their_echoes():
    params = {**MENG_PARAMS, "tau": 3.7317, "T": 4, "beta": 12, "m": 0.1}
    reference = simulate_reference(MENG, params, MENG_HISTORY, 30, rtol=1e-13)
    runs = [simulate(MENG, params, MENG_HISTORY, 30, rtol=0.5, max_step=h) for h in (0.04, 0.01)]
    errors = [distance(run, reference, run.pulse_times) for run in runs]
    assert 4.6 < math.log(errors[0] / errors[1]) / math.log(runs[1].steps / runs[0].steps) < 6.4


def test_start_that_differs_from_the_history():
    run = solve(Model({u: -u(t - 1)}), {}, {"u": 0}, 10, start={"u": 1}, rtol=1e-11)
    assert run(0)["u"] == 1
    assert run(10)["u"] == approx(19223 / 362880, abs=1e-10)


def test_two_delays():
    model = Model({u: -u(t - sp.Rational(1, 3)) - u(t - sp.Rational(1, 5))})
    assert solve(model, {}, {u: 0}, 1, start={u: 1})(1)[u] == approx(-8407 / 243000, abs=1e-10)


@pytest.mark.parametrize("history", [math.sin, np.sin, sp.sin(t), sp.sin])
def test_history_that_is_a_function(history):
    times = np.linspace(0, 20, 101)
    run = solve(Model({y: -y(t - sp.pi / 2)}), {}, {"y": history}, 20)
    assert run(times)["y"] == approx(np.sin(times), abs=1e-8)


@pytest.mark.parametrize("breaks", [[-0.8, -0.6, -0.4, -0.2], []])
def test_history_that_jumps(breaks):
    history = {"y": lambda s: (-1) ** math.floor(-5 * s)}
    run = solve(Model({y: y(t - 1)}), {}, history, 1, breaks=breaks)
    assert run(1)["y"] == approx(1.2, abs=1e-12)


@pytest.mark.parametrize(
    ("delay", "expected"),
    [(0, 1 / math.e), (1e-3, 0.367511377606396), (1e-9, 1 / math.e), (1e-300, 1 / math.e)],
)
def test_short_delay_needs_no_short_steps(delay, expected):
    run = simulate(DELAYED_DECAY, {"tau": delay}, {"y": 1}, 1)
    assert run(1)["y"] == approx(expected, abs=1e-9)
    assert run.steps < 40


@pytest.mark.parametrize("delay", [1e-13, 1e-7, 0.004, 0.02, 0.07, 0.2])
def test_delays_around_the_step_size(delay):
    rate = float(sp.LambertW(-delay)) / delay  # exp(rate * t) solves the equation
    run = simulate(DELAYED_DECAY, {"tau": delay}, {"y": sp.exp(rate * t)}, 5)
    assert run(5)["y"] == approx(math.exp(5 * rate), rel=2e-8)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-9])
def test_step_whose_iteration_has_not_converged_is_rejected(rtol):
    # Near rest, long steps pass the error test while the iteration for a short delay diverges.
    model = Model({y: 20 * (1 - y(t - 1e-4))})
    run = solve(model, {}, {"y": 2}, 10, rtol=rtol)
    assert np.abs(run(np.linspace(2, 10, 2001))["y"] - 1).max() < rtol


def test_short_delay_with_pulses():
    params = {**MENG_PARAMS, "tau": 0.004}
    reference = simulate_reference(MENG, params, MENG_HISTORY, 3, rtol=1e-12)
    assert distance(simulate(MENG, params, MENG_HISTORY, 3), reference, [1, 1.002, 3]) < 1e-9


def test_delay_beyond_the_horizon():
    assert solve(DELAYED_DECAY, {"tau": 1e12}, {"y": 1}, 3)(3)["y"] == approx(-2)


@pytest.mark.parametrize(("delay", "period"), [(0.2, 9), (0.1, 0.3), (0.3, 0.1), (1 / 3, 1)])
def test_no_pulse_is_lost_or_doubled_by_rounding(delay, period):
    model = Model({y: models.b * y(t - tau)}, pulse={y: y(t) + 1}, period=T)
    run = simulate(model, {"b": 0, "tau": delay, "T": period}, {"y": 0}, 10)
    count = math.floor(10 / period + 1e-9)
    assert run(10, side="right")["y"] == count
    assert run(run.pulse_times)["y"].tolist() == list(range(count))


@pytest.mark.parametrize("t_end", [0.3, 0.1 * 3])
def test_pulse_at_the_very_end(t_end):
    run = simulate(Model({y: 0}, pulse={y: y(t) / 2}, period=0.1), {}, {"y": 1}, t_end)
    for time in (0.3, 0.1 * 3):
        assert (run(time)["y"], run(time, side="right")["y"]) == (1 / 4, 1 / 8)
    assert run(0, side="right")["y"] == 1


def test_pulse_reads_the_state_before_it():
    run = simulate(Model({u: 0, v: 0}, pulse={u: v(t), v: u(t) + t}, period=5), {}, {u: 1, v: 2}, 6)
    assert run(6) == {"u": 2, "v": 6}


def test_jump_seen_through_a_delay():
    model = Model({u: -1.5 * u(t), v: 1.5 * u(t - 10) - v(t) / 30}, pulse={u: u(t) + 20}, period=12)
    run = simulate(model, {}, {"u": 0, "v": 0}, 24, start={"u": 10})
    assert run(24)["v"] == approx(24.530409387023607, rel=1e-9)


@pytest.mark.parametrize("breaks", [[1, 1.05], []])
@pytest.mark.parametrize(
    "burst",
    [
        sp.Piecewise((20, (t > 1) & (t < 1.05)), (0, True)),
        20 * (sp.Heaviside(t - 1) - sp.Heaviside(t - 1.05)),
    ],
)
def test_short_burst_is_not_stepped_over(burst, breaks):
    run = simulate(Model({y: burst}), {}, {"y": 0}, 200, breaks=breaks)
    assert run(2)["y"] == approx(1, abs=1e-10)


def test_burst_that_must_be_declared():
    model = Model({y: sp.Piecewise((20, (t**2 > 1) & (t**2 < 1.05**2)), (0, True))})
    assert simulate(model, {}, {"y": 0}, 500, breaks=[1, 1.05])(2)["y"] == approx(1, abs=1e-10)


def test_compartment_that_leaves_zero_slowly():
    assert simulate(Model({y: t**9}), {}, {"y": 0}, 1)(1)["y"] == approx(0.1, rel=1e-8)


def test_tiny_infection_comes_back_at_the_default_settings():
    run = simulate(MEASLES, {}, {"S": 0.06, "I": 0.001}, 20)
    assert 0 < run.extremes("I")[0] < 1e-29
    assert run(20)["S"] == approx(0.07543508149, rel=1e-9)
    assert math.log(run(20)["I"]) == approx(-41.38859608, abs=1e-6)


def test_decay_into_underflow_is_quiet():
    assert abs(simulate(Model({y: -y(t)}), {}, {"y": 1}, 2000)(2000)["y"]) < 1e-290


def test_overdose_warns_and_is_not_clipped():
    with pytest.warns(NegativeCompartmentWarning) as caught:
        run = simulate(MENG, {**MENG_PARAMS, "m": 2}, MENG_HISTORY, 2)
    assert str(caught[0].message) == "S turns negative at t = 0.5."
    assert run(0.5, side="right")["S"] == approx(run(0.5)["S"] - 1)


def test_brief_dip_below_zero_is_timed():
    with pytest.warns(NegativeCompartmentWarning, match="y turns negative at t = 0.99"):
        run = simulate(Model({y: 2 * (t - 1)}), {}, {"y": 1 - 1e-4}, 1000)
    assert run.turned_negative == approx({"y": 0.99})


def test_steps_grow_with_the_horizon_alone():
    arguments = models.MANY_DELAYS, models.MANY_DELAYS_PARAMS, models.MANY_DELAYS_HISTORY
    short, long = solve(*arguments, 100), solve(*arguments, 1000)
    assert len(long.pulse_times) == 1000
    assert long.steps < min(10.5 * short.steps, 100_000)
    assert distance(long, simulate_reference(*arguments, 6), np.arange(7)) < 1e-9
    assert distance(long, short, np.arange(101)) < 1e-10


def test_extremes_are_exact_and_see_both_sides_of_a_pulse():
    wave = solve(Model({y: sp.cos(t)}), {}, {"y": 0}, 7)
    assert wave.extremes("y") == approx((-1, 1), abs=1e-9)
    assert wave.extremes(y, 0.5, 1) == approx((math.sin(0.5), math.sin(1)))
    saw = simulate(Model({y: 1}, pulse={y: 0}, period=2), {}, {"y": 1}, 4)
    assert saw.extremes("y", 3) == approx((0, 2))


def test_frame_holds_both_sides_of_each_pulse():
    run = simulate(Model({y: 1}, pulse={y: 0}, period=0.1), {}, {"y": 0}, 0.3)
    frame = run.to_frame()
    assert frame.t.is_monotonic_increasing
    assert frame[frame.t.duplicated(keep=False)].y.tolist() == approx([0.1, 0] * 3)
    assert run.to_frame([0.05]).to_dict("list") == {"t": [0.05], "y": [approx(0.05)]}


def test_shapes_and_pickling():
    run = pickle.loads(pickle.dumps(simulate(MENG, MENG_PARAMS, MENG_HISTORY, 2)))
    assert type(run(1)["S"]) is float
    assert run(np.ones((2, 3)))["S"].tolist() == [[run(1)["S"]] * 3] * 2
    assert run([])["S"].shape == (0,)
