"""The cost of exact thresholds. Run ``python -m tests.benchmarks.thresholds``."""

import os
import time
import timeit
from itertools import count

import numpy as np

from pvslib import growth_rate, reproduction_number, sweep
from tests.benchmarks.peers import jitcdde_solver
from tests.models import MENG, MENG_PARAMS

JITCDDE_TOLERANCE = 5e-11  # for an error of 1e-9 in the solver's benchmark


def cpu_seconds(function, number):
    function()  # deriving and compiling happen once, and are left out
    return min(timeit.repeat(function, timer=time.process_time, number=number, repeat=5)) / number


def at_new_points(function, tau):
    """Never repeat a mesh, as on a map, so that no cache flatters the time."""
    scales = count(1, 1e-6)

    def call():
        scale = next(scales)
        return function(MENG, {**MENG_PARAMS, "T": MENG_PARAMS["T"] * scale, "tau": tau * scale})

    return call


def main():
    for tau in (1, 0.7317):
        number = cpu_seconds(at_new_points(reproduction_number, tau), 50)
        rate = cpu_seconds(at_new_points(growth_rate, tau), 20)
        peer = cpu_seconds(jitcdde_solver(tau, JITCDDE_TOLERANCE), 1)
        print(
            f"tau = {tau}: R0 in {number * 1e3:.2f} ms, {number / peer:.3f} of a jitcdde run "
            f"({peer * 1e3:.0f} ms); growth rate in {rate * 1e3:.2f} ms"
        )

    # The infection-free solution is feasible on the whole grid, so every point is a full solve.
    grid = {"m": np.linspace(0, 0.4, 100), "T": np.linspace(0.5, 6, 100)}
    start = time.perf_counter()
    result = sweep(reproduction_number, MENG, MENG_PARAMS, grid, progress=False)
    print(
        f"100 x 100 map of R0 over (m, T): {time.perf_counter() - start:.1f} s on "
        f"{os.cpu_count()} cores, {len(result.failures)} points failed"
    )


if __name__ == "__main__":
    main()
