"""Stochastic paths against exact solutions. A compartment W with dW = dW reveals the noise."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

from pvslib import Model, NegativeCompartmentWarning, simulate, simulate_ensemble, t

X, Y, W, V = sp.symbols("X Y W V", cls=sp.Function)
tau, sigma = sp.symbols("tau sigma", positive=True)
GEOMETRIC = Model({X: -X(t) / 2, W: 0}, noise={X: X(t), W: 1})
PULSED = Model(
    {X: 1 - X(t) * Y(t - tau), Y: X(t - tau) * Y(t) - Y(t)},
    pulse={X: X(t) / 2, Y: Y(t) + X(t) / 10},
    period=0.7,
    noise={X: sigma * X(t)},
)


def order(error, steps=(1 / 16, 1 / 32, 1 / 64, 1 / 128)):
    return np.polyfit(np.log(steps), np.log([error(dt) for dt in steps]), 1)[0]


def draw(model, t_end=1, **options):
    history = {name: float(name in "XY") for name in model.names}
    options = {"dt": 0.01, "paths": 400, "warn": False} | options
    return simulate_ensemble(model, {}, history, t_end, **options)


def test_strong_order_one_on_geometric_brownian_motion():
    def error(dt):
        run = draw(GEOMETRIC, dt=dt, times=[1])
        return np.abs(run[X] - np.exp(-1 + run[W])).mean()

    assert order(error) == pytest.approx(1, abs=0.15)


def test_strong_order_one_with_a_delay():
    # X = exp(-t + W) Y solves dX = (-X/2 + X(t - 1) exp(W - W(t - 1) - 1)) dt + X dW
    # if Y solves dY = Y(t - 1) dt. With Y = 1 in the past, Y(2) = 3.5.
    gain = sp.exp(W(t) - W(t - 1) - 1)
    model = Model({X: -X(t) / 2 + gain * X(t - 1), W: 0}, noise={X: X(t), W: 1})

    def error(dt):
        history = {X: lambda s: np.exp(-s), W: 0}
        run = simulate_ensemble(model, {}, history, 2, dt=dt, times=[2], paths=400, warn=False)
        return np.abs(run[X] / np.exp(-2 + run[W]) - 3.5).mean()

    assert order(error) == pytest.approx(1, abs=0.15)


def test_a_delayed_factor_of_the_noise():
    # X = 1 + W up to t = 1, so X(2) - X(1) is the integral of 1 + W(s - 1) against dW(s).
    # Given W on the grid, its mean is the trapezoid sum: no scheme can come closer.
    model = Model({X: 0, W: 0}, noise={X: X(t - 1), W: 1})
    run = draw(model, 2, dt=1 / 16, times=np.arange(33) / 16)
    expected = run[X][:, 16] + trapezoid(1 + run[W][:, :17], run[W][:, 16:])
    assert run[X][:, -1] == pytest.approx(expected, abs=1e-10)


def test_independent_wiener_processes():
    model = Model({X: 0, W: 0, V: 0}, noise=[{X: X(t) / 2, W: 1}, {X: X(t) / 4, V: 1}])
    run = draw(model, dt=1e-3, times=[1])
    assert np.cov(run[W].T, run[V].T) == pytest.approx(np.eye(2), abs=0.2)
    assert run[X] == pytest.approx(np.exp(-5 / 32 + run[W] / 2 + run[V] / 4), rel=0.02)


@pytest.mark.parametrize("delay", [0, 0.3317, 1.4])
def test_without_noise_it_meets_the_deterministic_solver_at_second_order(delay):
    arguments = PULSED, {tau: delay, sigma: 0}, {X: sp.cos(t), Y: 0.5}, 4.2
    exact = simulate(*arguments, start={X: 2})

    def error(dt):
        run = simulate_ensemble(*arguments, start={X: 2}, dt=dt, paths=1, times=[2.1, 4.2])
        return np.abs(run[Y][0] - exact(run.times)[Y]).max()

    assert order(error) == pytest.approx(2, abs=0.15)


def test_pulses_are_recorded_on_both_sides_and_decay_is_read_over_whole_periods():
    model = Model({X: 0}, pulse={X: X(t) / 2}, period=0.1, noise={X: 0})
    run = draw(model, 0.3, paths=2)
    twice = np.flatnonzero(np.diff(run.times) == 0)
    assert run.times[twice] == pytest.approx([0.1, 0.2, 0.3])
    assert run[X][0, twice].tolist() == [1, 1 / 2, 1 / 4]
    assert run[X][0, twice + 1].tolist() == [1 / 2, 1 / 4, 1 / 8]
    for t_end in (1.234, 55.55):
        assert draw(model, t_end, paths=2).decay_rate(X).mean == pytest.approx(10 * np.log(2))


def test_quantiles_and_decay_rate_of_a_lognormal_law():
    run = draw(GEOMETRIC, 8, paths=2000)
    logs = np.log(run.quantiles(X, [0.1587, 0.5, 0.8413])[:, -1])
    assert logs == pytest.approx(-8 + np.sqrt(8) * np.array([-1, 0, 1]), abs=0.3)
    rate = run.decay_rate(X, confidence=0.99)
    assert rate.low < 1 < rate.high
    assert rate.high - rate.mean == pytest.approx(2.576 / np.sqrt(4 * 2000), rel=0.05)
    assert run.decay_rate({X: 3, W: 0}).per_path == pytest.approx(rate.per_path)
    ax = run.plot(X, ax=Figure().subplots(), paths=3, log=True)
    assert ax.lines[0].get_ydata() == pytest.approx(np.median(run[X], axis=0))
    assert (len(ax.lines), len(ax.collections)) == (4, 2)


def test_the_seed_fixes_each_path_however_many_are_drawn():
    few = draw(GEOMETRIC, paths=3)[X]
    assert np.array_equal(few, draw(GEOMETRIC, paths=5)[X][:3])
    assert not np.array_equal(few, draw(GEOMETRIC, paths=3, seed=1)[X])


def test_negative_values_are_reported_between_records_and_never_clipped():
    with pytest.warns(NegativeCompartmentWarning, match=r"X turns negative on \d+ of 2000 paths"):
        run = draw(Model({X: 0}, noise={X: 1}), dt=1e-3, paths=2000, times=[1], warn=True)
    assert np.mean(run[X] < 0) == pytest.approx(0.1587, abs=0.03)
    assert np.isfinite(run.turned_negative["X"]).mean() == pytest.approx(2 * 0.1587, abs=0.04)


def test_a_blow_up_is_reported_and_biases_no_statistic():
    with pytest.warns(RuntimeWarning, match="blows up"):
        run = draw(Model({X: X(t) ** 2}, noise={X: X(t) / 10}), dt=1e-3, warn=True)
    lost = np.isfinite(run.blew_up)
    assert 0.2 < lost.mean() < 0.8
    assert np.array_equal(np.isnan(run[X][:, -1]), lost)
    assert np.isnan(run.quantiles(X, 0.5)[-1])
    with pytest.raises(ValueError, match="would bias"):
        run.decay_rate(X)


def test_the_same_numbers_without_numba():
    script = (
        "import sys; sys.modules['numba'] = None\n"
        "import pickle, pvslib\n"
        "arguments, options = pickle.load(sys.stdin.buffer)\n"
        "print(pvslib.simulate_ensemble(*arguments, **options)['X'].tolist())"
    )
    arguments = PULSED, {"tau": 0.3317, "sigma": 0.3}, {"X": 1, "Y": 0.5}, 3
    options = {"dt": 0.01, "paths": 3, "times": [1, 2, 3]}
    given = pickle.dumps((arguments, options))
    plain = json.loads(subprocess.check_output([sys.executable, "-c", script], input=given))
    assert simulate_ensemble(*arguments, **options)[X] == pytest.approx(np.array(plain), rel=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": PULSED.replace(noise=())}, "no noise"),
        ({"dt": 0.5}, "longer than a delay"),
        ({"dt": 1e-9}, "steps"),
        ({"paths": 10**9}, "fewer"),
        ({"seed": None}, "seed"),
        ({"times": [1, 0.5]}, "times must increase"),
        ({"times": 100}, "list of times"),
    ],
)
def test_bad_input(change, message):
    arguments = {"model": PULSED, "params": {tau: 0.3, sigma: 1}, "history": {X: 1, Y: 1}}
    with pytest.raises(ValueError, match=message):
        simulate_ensemble(**arguments | {"t_end": 1, "dt": 0.1} | change)
