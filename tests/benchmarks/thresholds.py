"""The cost of exact thresholds."""

import time
from itertools import count

import numpy as np
import sympy as sp

from pvslib import growth_rate, reproduction_number, sweep
from tests.benchmarks.peers import jitcdde_solver
from tests.benchmarks.solver import best_times
from tests.models import MENG, MENG_PARAMS
from tests.thresholds.age_groups import age_groups

JITCDDE_TOLERANCE = 5e-11  # for an error of 1e-9 in the solver's benchmark


def at_new_points(function, tau):
    """Never repeat a mesh, as on a map, so that no cache flatters the time."""
    scales = count(1, 1e-6)

    def call():
        scale = next(scales)
        return function(MENG, {**MENG_PARAMS, "T": MENG_PARAMS["T"] * scale, "tau": tau * scale})

    return call


def first_result_by_size():
    """Return the rows of a table: compartments, operations, and the cost of the first R0."""
    reproduction_number(*age_groups(2))  # imports are left out
    rows = []
    for groups in (7, 20):
        sp.core.cache.clear_cache()
        model, params = age_groups(groups)
        terms = sum(map(sp.count_ops, model.flow.values()))
        start = time.process_time()
        reproduction_number(model, params)
        seconds = time.process_time() - start
        rows.append(
            [f"{3 * groups}", f"{terms:,}", f"{seconds:.2f} s", f"{seconds / terms * 1e3:.2f} ms"]
        )
    return rows


def measure():
    """Return the rows of a table: the task, its time, and its share of a run of jitcdde."""
    rows = []
    for tau in (1, 0.7317):
        ours = [at_new_points(function, tau) for function in (reproduction_number, growth_rate)]
        peer, *times = best_times([jitcdde_solver(tau, JITCDDE_TOLERANCE), *ours], 30)
        for name, seconds in zip(("$R_0$", "growth rate"), times, strict=True):
            task = rf"one {name}, $\tau = {tau}$"
            rows.append([task, f"{seconds * 1e3:.2g} ms", f"{seconds / peer:.2f}"])

    # The infection-free solution is feasible on the whole grid, so every point is a full solve.
    grid = {"m": np.linspace(0, 0.4, 100), "T": np.linspace(0.5, 6, 100)}
    start = time.perf_counter()
    result = sweep(reproduction_number, MENG, MENG_PARAMS, grid, progress=False)
    seconds = time.perf_counter() - start
    assert not result.failures
    return [*rows, ["$R_0$ on a 100 × 100 grid of $(m, T)$, all cores", f"{seconds:.1f} s", ""]]
