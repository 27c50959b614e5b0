"""Measurements of the solver: time against error, first use, and growth with the horizon."""

import os
import statistics
import subprocess
import sys
import time
import timeit
import tracemalloc
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

from pvslib import Pulse, simulate, t
from tests import models
from tests.benchmarks import peers

TARGET = 1e-9
TOLERANCES = [k * 10.0**e for e in range(-5, -12, -1) for k in (7, 5, 3, 2, 1)]
SETTINGS = {
    "pvslib": [partial(peers.pvslib_solver, tolerance=x) for x in TOLERANCES],
    "jitcdde": [partial(peers.jitcdde_solver, tolerance=x) for x in TOLERANCES[10:]],
    "jitcdde, steered": [
        partial(peers.jitcdde_solver, tolerance=x, depth=depth)
        for x in TOLERANCES[10:]
        for depth in (1, 2)
    ],
    "scipy DOP853": [
        partial(peers.scipy_solver, tolerance=x, depth=depth)
        for x in (1e-7, 1e-11)
        for depth in (1, 2, 3, 4)
    ],
    "ddeint": [partial(peers.ddeint_solver, points=n) for n in (4, 16, 64, 256)],
}


def best_times(functions, turns, budget=0.03):
    """Return each one's shortest run. They take turns, so that a slow spell meets them all."""

    def turn(function):
        once = timeit.timeit(function, number=1)
        return min([once, *timeit.repeat(function, number=1, repeat=int(budget / once))])

    return np.min([[turn(function) for function in functions] for _ in range(turns)], axis=0)


def time_against_error(tau):
    """Return, for each solver, the (seconds, error) pairs that no other setting of it beats."""
    exact = peers.scipy_solver(tau, 1e-13, depth=7)()
    assert np.abs(exact[-1] - models.MENG_FINAL[tau]).max() < 1e-12
    names = [name for name, factories in SETTINGS.items() for _ in factories]
    solvers = [factory(tau) for factories in SETTINGS.values() for factory in factories]
    errors = [np.abs(solve() - exact).max() for solve in solvers]
    fronts = {name: [] for name in SETTINGS}
    for seconds, error, name in sorted(zip(best_times(solvers, 4), errors, names, strict=True)):
        if not fronts[name] or error < fronts[name][-1][1]:
            fronts[name].append((seconds, error))
    return fronts


def time_to_target(front):
    return min((seconds for seconds, error in front if error <= TARGET), default=None)


def cost_of_pulses():
    """Return the seconds of the benchmark's run, for each way of giving its pulses."""
    model, T = models.MENG, models.T
    half = {models.S: models.S(t) - models.m * models.b / 2}
    variants = {
        "`pulse=` and `period=`": model,
        "the same as `pulses=[...]`": model.replace(pulses=[Pulse(model.pulse, every=T)]),
        "two rounds in each period": model.replace(
            pulses=[Pulse(half, every=T), Pulse(half, every=T, first=T / 4)]
        ),
    }
    problem = {**models.MENG_PARAMS, "tau": 0.7317}, models.MENG_HISTORY, 100
    runs = [partial(simulate, x, *problem) for x in variants.values()]
    return dict(zip(variants, best_times(runs, 40), strict=True))


def first_results():
    """Return the seconds from a new model to its result, each in a new process, imports apart."""

    def measure(solver, tolerance, **variables):
        program = (
            "import time, jitcdde; from tests.benchmarks import peers; start = time.perf_counter();"
            f"peers.{solver}_solver(1, {tolerance})(); print(time.perf_counter() - start)"
        )
        command = [sys.executable, "-c", program]
        return float(subprocess.check_output(command, env={**os.environ, **variables}))

    with TemporaryDirectory() as cache:
        ours = [measure("pvslib", 1e-8, NUMBA_CACHE_DIR=cache) for _ in range(6)]
    start = time.perf_counter()
    simulate(models.MEASLES, {}, {"S": 0.06, "I": 0.001}, 20)
    further = time.perf_counter() - start
    return {
        "jitcdde: compile and solve": statistics.median(
            measure("jitcdde", 5e-11) for _ in range(5)
        ),
        "pvslib: the first model in a process": statistics.median(ours[1:]),
        "pvslib: a further model": further,
        "pvslib: the very first use after installation": ours[0],
    }


def growth_with_horizon():
    """Return by what factor time, peak memory and steps grow from 100 to 1,000 time units."""
    problems = {
        "the benchmark, 2,000 pulses": (
            models.MENG,
            {**models.MENG_PARAMS, "tau": 0.7317},
            models.MENG_HISTORY,
        ),
        "four incommensurate delays, 1,000 pulses": (
            models.MANY_DELAYS,
            models.MANY_DELAYS_PARAMS,
            models.MANY_DELAYS_HISTORY,
        ),
    }
    factors = {}
    for name, problem in problems.items():
        runs = [partial(simulate, *problem, end) for end in (100, 1000)]
        short, long = map(_cost, runs, best_times(runs, 30))
        factors[name] = long / short
    return factors


def _cost(solve, seconds):
    tracemalloc.start()
    steps = solve().steps
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak, steps])
