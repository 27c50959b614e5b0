"""Where steps must end: the echoes that each jump leaves through the delays.

A jump at time s is a jump of the k-th derivative at s plus any sum of k delays. Pulses repeat,
so their echoes are kept as phases within one period, and their number does not grow with time.
"""

from __future__ import annotations

import math

import numpy as np

from pvslib._solver.kernel import Floats

DEPTH = 4  # a jump of the fifth derivative is left to the error control
MAX_ECHOES = 128  # with many delays, the deepest and mildest echoes are left to it too


def stops(
    delays: list[float], period: float, breaks: list[float], seams: list[float], t_end: float
) -> tuple[Floats, Floats]:
    """Return the sorted phases within each period, and the sorted further times.

    `seams` part the pieces of the history. Stopping where a delay meets one keeps a step from
    passing over a jump or a bump that nobody declared.
    """
    echoes = _echoes([delay for delay in delays if delay > 0])
    if period < math.inf:
        phases = sorted({echo % period for echo in echoes if echo < t_end})
    else:
        phases, breaks = [], [0.0, *breaks]
    extra = {time + echo for time in breaks for echo in echoes}
    extra |= {seam + delay for seam in seams for delay in delays}
    return np.array(phases, dtype=float), np.array(sorted(extra), dtype=float)


def _echoes(delays: list[float]) -> set[float]:
    echoes = {0.0, *delays}
    for _ in range(DEPTH - 1):
        deeper = echoes | {echo + delay for echo in echoes for delay in delays}
        if len(deeper) > MAX_ECHOES:
            break
        echoes = deeper
    return echoes
