"""Where steps must end: the echoes that each jump leaves through the delays.

A jump at time s is a jump of the k-th derivative at s plus any sum of k delays. Each such sum runs
along the sorted jumps with a cursor of its own, and a heap tells which is due next. So the stops
are never listed, and memory does not grow with the number of echoes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from pvslib._solver.jit import njit

DEPTH = 4  # a jump of the fifth derivative is left to the error control
MAX_ECHOES = 128  # with many delays, the deepest and mildest echoes are left to it too
DUE, ECHO, CURSOR = range(3)


def echo_queue(delays: Sequence[float]) -> NDArray[np.float64]:
    """Return the heap that `next_echo` works on: a row for each sum of delays."""
    positive = {*delays} - {0.0}
    depth = DEPTH
    while depth > 1 and math.comb(len(positive) + depth, depth) > MAX_ECHOES:
        depth -= 1
    sums = map(sum, combinations_with_replacement([0.0, *positive], depth))
    return np.array([(0.0, echo, 0.0) for echo in set(sums)])


@njit
def next_echo(queue: NDArray[np.float64], jumps: NDArray[np.float64], now: float) -> float:
    """Return the first sum of a jump and an echo after `now`, which must never decrease."""
    while queue[0, DUE] <= now:
        echo, cursor = queue[0, ECHO], int(queue[0, CURSOR])
        while cursor < len(jumps) and jumps[cursor] + echo <= now:
            cursor += 1
        due = jumps[cursor] + echo if cursor < len(jumps) else math.inf
        row, child = 0, 1
        while child < len(queue):
            if child + 1 < len(queue) and queue[child + 1, DUE] < queue[child, DUE]:
                child += 1
            if queue[child, DUE] >= due:
                break
            for column in range(3):
                queue[row, column] = queue[child, column]
            row, child = child, 2 * child + 1
        queue[row, DUE], queue[row, ECHO], queue[row, CURSOR] = due, echo, cursor
    return queue[0, DUE]
