"""The stepping loop: Dormand-Prince 5(4) with stops, pulses and delays.

Each accepted step leaves a piece: on ``times[m] < t <= times[m + 1]``, compartment ``i`` is the
quartic with coefficients ``pieces[m, i]`` in the fraction of the step. The history is stored
in the same way, so delayed values and the user's queries read one table.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvslib._solver.codegen import FLOW, PULSE
from pvslib._solver.jit import call, njit
from pvslib._solver.stops import next_echo

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

DONE, PAUSED, STALLED, UNDEFINED = range(4)
# Slots of `counters`; one cursor per delay follows them.
PIECE, PULSES, EXTRA, SMOOTH, CURSORS = range(5)
WORK_ROWS = 15

NODES = (0.2, 0.3, 0.8, 8 / 9, 1.0)
UNDERFLOW = 1e-300
MAX_SWEEPS = 8


@njit
def _look_back(
    z: Floats,
    row: int,
    time: float,
    lean: float,
    last: int,
    times: Floats,
    pieces: Floats,
    lagged: Integers,
    p: Floats,
    cursors: Integers,
) -> None:
    """Fill ``z[row]`` with the delayed terms at `time`. At a jump, `lean` picks the side."""
    known, m, x = -1, 0, 0.0
    for j in range(lagged.shape[0]):
        i, d = lagged[j, 0], lagged[j, 1]
        if d != known:
            known = d
            past = time - p[d]
            m = cursors[d]
            while m > 0 and (m > last or past + lean < times[m]):
                m -= 1
            while m < last and past + lean >= times[m + 1]:
                m += 1
            cursors[d] = m
            x = (past - times[m]) / (times[m + 1] - times[m])
        c = pieces[m, i]
        z[row, j] = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))


@njit
def advance(
    model: Any,
    p: Floats,
    lagged: Integers,
    pulse_times: Floats,
    pulse_kinds: Integers,
    jumps: Floats,
    echoes: Floats,
    extra: Floats,
    times: Floats,
    pieces: Floats,
    work: Floats,
    counters: Integers,
    limit: int,
    h: float,
    t_end: float,
    shortest_delay: float,
    resolution: float,
    rtol: float,
    atol: float,
    max_step: float,
) -> tuple[int, float]:
    """Step until `t_end` or until `limit` pieces are filled; return a status and the step size.

    Steps end at the pulses, the `jumps` and their `echoes`, and the `extra` times. `work` (whose
    first row is the state) and `counters` carry all else, so a paused run goes on where it was.
    """
    n = pieces.shape[1]
    y, u, z = work[0], work[1], work[9:]
    k1, k2, k3, k4, k5, k6, k7 = work[2], work[3], work[4], work[5], work[6], work[7], work[8]
    cursors = counters[CURSORS:]
    m = counters[PIECE]
    t = times[m]
    lean = 2 * resolution
    min_step = 16 * resolution
    status = PAUSED

    while m < limit:
        done = counters[PULSES]
        pulse_time = pulse_times[done] if done < len(pulse_times) else math.inf
        if pulse_time <= t + resolution:
            call(model, PULSE + pulse_kinds[done], t, y, z[0], p, u)
            for i in range(n):
                if not math.isfinite(u[i]):
                    status = UNDEFINED
            if status == UNDEFINED:
                break
            for i in range(n):
                y[i] = u[i]
            counters[PULSES] += 1
            continue
        if t >= t_end:
            status = DONE
            break

        stop = min(pulse_time, t_end)
        nearest = min(stop, next_echo(echoes, jumps, t + resolution))
        while counters[EXTRA] < len(extra):
            if extra[counters[EXTRA]] > t + resolution:
                nearest = min(nearest, extra[counters[EXTRA]])
                break
            counters[EXTRA] += 1
        if nearest < stop - resolution:
            stop = nearest
        elif stop >= t_end - resolution:
            stop = t_end

        if not counters[SMOOTH]:
            _look_back(z, 5, t, lean, m - 1, times, pieces, lagged, p, cursors)
            call(model, FLOW, t + lean, y, z[5], p, k1)
            counters[SMOOTH] = 1

        while t < stop and m < limit:
            h = min(max(h, min_step), max_step)
            if shortest_delay < h < 3 * shortest_delay:
                h = shortest_delay  # cheaper than the iteration below
            # Equal steps up to the stop leave no sliver at the end.
            steps = np.ceil((stop - t) / h - 1e-9)
            end = stop if steps <= 1 else t + (stop - t) / steps
            dt = end - t
            inside = end - lean if steps <= 1 else end
            times[m + 1] = end
            c = pieces[m]

            # A delay shorter than the step reads this step's own piece: guess it, and iterate.
            implicit = dt > shortest_delay + lean
            if implicit:
                for i in range(n):
                    c[i, 0], c[i, 1], c[i, 2], c[i, 3], c[i, 4] = y[i], dt * k1[i], 0.0, 0.0, 0.0
            last = m if implicit else m - 1
            error = change = 0.0
            for _ in range(MAX_SWEEPS):
                for s in range(5):
                    _look_back(
                        z, s, t + NODES[s] * dt, -lean, last, times, pieces, lagged, p, cursors
                    )
                for i in range(n):
                    u[i] = y[i] + dt * 0.2 * k1[i]
                call(model, FLOW, t + 0.2 * dt, u, z[0], p, k2)
                for i in range(n):
                    u[i] = y[i] + dt * (3 / 40 * k1[i] + 9 / 40 * k2[i])
                call(model, FLOW, t + 0.3 * dt, u, z[1], p, k3)
                for i in range(n):
                    u[i] = y[i] + dt * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
                call(model, FLOW, t + 0.8 * dt, u, z[2], p, k4)
                for i in range(n):
                    early = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
                    u[i] = y[i] + dt * (early - 212 / 729 * k4[i])
                call(model, FLOW, t + 8 / 9 * dt, u, z[3], p, k5)
                for i in range(n):
                    early = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
                    u[i] = y[i] + dt * (early + 49 / 176 * k4[i] - 5103 / 18656 * k5[i])
                call(model, FLOW, inside, u, z[4], p, k6)
                for i in range(n):
                    early = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i]
                    u[i] = y[i] + dt * (early - 2187 / 6784 * k5[i] + 11 / 84 * k6[i])
                call(model, FLOW, inside, u, z[4], p, k7)

                error = change = 0.0
                for i in range(n):
                    # The size of the terms keeps the scale away from zero where y crosses it.
                    size = max(abs(y[i]), abs(u[i]), dt * k7[n + i])
                    scale = UNDERFLOW + atol + rtol * size
                    if h <= min_step:
                        # No relative accuracy is to be had where y leaves zero, or the rate jumps.
                        scale = max(scale, 1e-7 * max(size, 1.0))
                    early = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i]
                    late = -17253 / 339200 * k5[i] + 22 / 525 * k6[i] - 1 / 40 * k7[i]
                    ratio = abs(early + late) * dt / scale
                    error = max(error, ratio) if math.isfinite(ratio + u[i]) else math.inf
                    if implicit:
                        guess = c[i, 0] + c[i, 1] + c[i, 2] + c[i, 3] + c[i, 4]
                        change = max(change, abs(u[i] - guess) / scale)
                    rise, left, right = u[i] - y[i], dt * k1[i], dt * k7[i]
                    bend = dt * (
                        -12715105075 / 11282082432 * k1[i]
                        + 87487479700 / 32700410799 * k3[i]
                        - 10690763975 / 1880347072 * k4[i]
                        + 701980252875 / 199316789632 * k5[i]
                        - 1453857185 / 822651844 * k6[i]
                        + 69997945 / 29380423 * k7[i]
                    )
                    c[i, 0], c[i, 1], c[i, 4] = y[i], left, bend
                    c[i, 2] = 3 * rise - 2 * left - right + bend
                    c[i, 3] = left + right - 2 * rise - 2 * bend
                if change <= 0.1 or error == math.inf:
                    break
            if change > 0.1:
                error = max(error, 10.0)

            proposal = dt * max(0.2, 0.9 * max(error, 1e-5) ** -0.2)
            if error <= 1:
                # A step cut short by a stop says little about the next.
                h = max(h, proposal) if dt < 0.1 * h else proposal
                t = end
                m += 1
                for i in range(n):
                    y[i], k1[i] = u[i], k7[i]
            elif h <= min_step:
                status = STALLED if error < math.inf else UNDEFINED
                break
            else:
                h = proposal
        if status != PAUSED:
            break
        if t >= stop:
            counters[SMOOTH] = 0

    counters[PIECE] = m
    return status, h
