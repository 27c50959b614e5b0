"""The benchmark problem, set up for each solver as well as we know how.

Each factory prepares what can be prepared and returns a function of no arguments. That function
solves the problem and returns S and I just before each of the 200 pulses, with shape (200, 2).
"""

import math
import warnings
from bisect import bisect_right
from contextlib import chdir
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np
from scipy.integrate import solve_ivp

from pvslib import simulate
from tests.models import MENG, MENG_HISTORY, MENG_PARAMS, MENG_PULSES

B, R, BETA, ALPHA, M, PERIOD = (MENG_PARAMS[k] for k in ("b", "r", "beta", "alpha", "m", "T"))
HISTORY = np.array(list(MENG_HISTORY.values()))
JUMP = np.array([-M * B, 0.0])


def rates(tau, s, i, s_past, i_past):
    matured = BETA * math.exp(-B * tau) * s_past * i_past / (1 + ALPHA * s_past)
    return [B - BETA * s * i / (1 + ALPHA * s) - B * s, matured - (R + B) * i]


def stops(tau, depth):
    """List each pulse and its first `depth` echoes, as (time, whether it is a pulse)."""
    echoes = np.add.outer([0, *MENG_PULSES], tau * np.arange(depth + 1)).round(11)
    pulses = set(MENG_PULSES.tolist())
    return [(time, time in pulses) for time in np.unique(echoes).tolist() if 0 < time <= 100]


def pvslib_solver(tau, tolerance):
    params = {**MENG_PARAMS, "tau": tau}

    def solve():
        states = simulate(MENG, params, MENG_HISTORY, 100, rtol=tolerance)(MENG_PULSES)
        return np.column_stack([states["S"], states["I"]])

    return solve


@cache
def compiled_jitcdde(tau):
    from jitcdde import jitcdde, t, y

    equations = rates(tau, y(0), y(1), y(0, t - tau), y(1, t - tau))
    dde = jitcdde(equations, delays=[tau], max_delay=tau, verbose=False)
    # Its build would read this project's pyproject.toml from the working directory.
    with warnings.catch_warnings(action="ignore"), TemporaryDirectory() as empty, chdir(empty):
        dde.compile_C(simplify=False, verbose=False)
    return dde


def jitcdde_solver(tau, tolerance, depth=0):
    """With a `depth`, steer it to land on each pulse and echo, which it cannot do by itself."""
    dde = compiled_jitcdde(tau)
    schedule = stops(tau, depth)

    def land_on(time):
        if dde.t < time - 1.2 * dde.dt:
            dde.integrate(time - 1.2 * dde.dt)
        return dde.integrate_blindly(time, dde.dt) if dde.t < time else dde.integrate(time)

    def solve():
        dde.purge_past()
        dde.constant_past(HISTORY)
        dde.set_integration_parameters(
            atol=0, rtol=tolerance, first_step=1e-3, min_step=1e-14, max_step=PERIOD
        )
        dde.adjust_diff(1e-11)
        states = []
        with warnings.catch_warnings(action="ignore"):
            for time, is_pulse in schedule:
                state = land_on(time) if depth else dde.integrate(time)
                if is_pulse:
                    states.append(state)
                # A jump of size zero renews the derivative; it must outlast the pulse's ramp.
                dde.jump(JUMP * is_pulse, time, width=1e-11 if is_pulse else 3e-11)
        return np.array(states)

    return solve


def scipy_solver(tau, tolerance, depth=3):
    schedule = stops(tau, depth)

    def solve():
        starts, segments, states = [0.0], [], []
        state = HISTORY
        for stop, is_pulse in schedule:
            start = starts[-1]

            def flow(time, now, low=start + 1e-10, high=stop - 1e-10):
                k = bisect_right(starts, min(max(time, low), high) - tau) - 1
                past = segments[k](time - tau) if k >= 0 else HISTORY
                return rates(tau, *now.tolist(), *past.tolist())

            result = solve_ivp(
                flow, (start, stop), state, "DOP853", dense_output=True,
                rtol=tolerance, atol=tolerance, first_step=stop - start,
            )  # fmt: skip
            starts.append(stop)
            segments.append(result.sol)
            state = result.y[:, -1]
            if is_pulse:
                states.append(state)
                state = state + JUMP
        return np.array(states)

    return solve


def ddeint_solver(tau, points):
    """ddeint has no tolerance and no jumps: restart it at each pulse, on a grid of `points`."""
    from ddeint import ddeint

    def solve():
        times, values, states = np.array([-1.0, 0.0]), np.array([HISTORY, HISTORY]), []

        def history(time):
            return np.array([np.interp(time, times, column) for column in values.T])

        for stop in MENG_PULSES:
            grid = np.linspace(stop - PERIOD, stop, points + 1)
            path = ddeint(lambda past, s: rates(tau, *past(s), *past(s - tau)), history, grid)
            states.append(path[-1])
            times = np.concatenate([times[-3 * points :], grid[1:-1], [stop - 1e-12, stop]])
            values = np.vstack([values[-3 * points :], path[1:], path[-1] + JUMP])
        return np.array(states)

    return solve
