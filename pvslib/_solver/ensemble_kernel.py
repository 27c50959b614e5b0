"""One path of an Itô delay equation, on a grid fixed in advance.

The step is Platen's explicit scheme (Heun's method for the drift, and Milstein's correction by
finite differences), applied to each Wiener process in turn.
"""

from __future__ import annotations

import math
from typing import Any

from pvslib._solver.codegen import FLOW, NOISE, PULSE
from pvslib._solver.jit import call, njit

WORK_ROWS = 7


@njit
def _read_delayed(
    path: Any, lagged: Any, cells: Any, weights: Any, k: int, side: int, z: Any
) -> None:
    for j in range(len(lagged)):
        cell, weight = cells[k, side, j], weights[k, side, j]
        if cell < 0:  # in the history, whose value stands in place of the weight
            z[j] = weight
        else:
            i = lagged[j, 0]
            z[j] = (1 - weight) * path[cell, 1, i] + weight * path[cell + 1, 0, i]


@njit
def advance(
    handle: Any,
    constants: Any,
    lagged: Any,
    grid: Any,
    pulse_steps: Any,
    pulse_kinds: Any,
    cells: Any,
    weights: Any,
    lean: float,
    normals: Any,
    path: Any,
    first_negative: Any,
    work: Any,
) -> int:
    """Fill ``path[k, side]``, before and after each time of `grid`; return how many are finite."""
    n = path.shape[2]
    drift, noise, z, trial, up, down, later = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6],
    )  # fmt: skip
    done = 0
    for k in range(len(grid)):
        before, y = path[k, 0], path[k, 1]
        for i in range(n):
            y[i] = before[i]
        while done < len(pulse_steps) and pulse_steps[done] == k:
            call(handle, PULSE + pulse_kinds[done], grid[k], y, z, constants, trial)
            for i in range(n):
                y[i] = trial[i]
            done += 1
        for i in range(n):
            if not (math.isfinite(before[i]) and math.isfinite(y[i])):
                return k
            if min(before[i], y[i]) < 0 and math.isnan(first_negative[i]):
                first_negative[i] = grid[k]
        if k + 1 == len(grid):
            break

        new = path[k + 1, 0]
        h = grid[k + 1] - grid[k]
        root = math.sqrt(h)
        begin, end = grid[k] + lean, grid[k + 1] - lean  # what jumps is read from the inner side

        _read_delayed(path, lagged, cells, weights, k, 0, z)
        call(handle, FLOW, begin, y, z, constants, drift)
        call(handle, NOISE, begin, y, z, constants, noise)
        _read_delayed(path, lagged, cells, weights, k, 1, z)
        for i in range(n):
            trial[i] = y[i] + h * drift[i]
            for w in range(normals.shape[1]):
                trial[i] += root * normals[k, w] * noise[w * n + i]
        call(handle, FLOW, end, trial, z, constants, later)
        for i in range(n):
            new[i] = y[i] + h * (drift[i] + later[i]) / 2

        for w in range(normals.shape[1]):
            for i in range(n):
                trial[i] = y[i] + h * drift[i] + root * noise[w * n + i]
            call(handle, NOISE, end, trial, z, constants, up)
            for i in range(n):
                trial[i] = y[i] + h * drift[i] - root * noise[w * n + i]
            call(handle, NOISE, end, trial, z, constants, down)
            x = normals[k, w]
            for i in range(n):
                j = w * n + i
                mean, spread = up[j] + down[j] + 2 * noise[j], up[j] - down[j]
                new[i] += root * (mean * x + spread * (x * x - 1)) / 4
    return len(grid)
