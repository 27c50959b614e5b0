"""`simulate`: check the arguments, drive the stepping loop, explain a failure."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterable

import numpy as np

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model
from pvslib._solver import history as _history
from pvslib._solver import kernel
from pvslib._solver.codegen import compiled
from pvslib._solver.solution import (
    NegativeCompartmentWarning,
    SimulationError,
    Solution,
    StepLimitError,
)
from pvslib._solver.stops import stops

FIRST_CHUNK = 4096
# Control returns to Python at least this often, for Ctrl-C and to judge the pace.
MAX_CHUNK = 50_000
MIN_RTOL = 1e-14


def simulate(
    model: Model,
    params: Params,
    history: Params,
    t_end: float,
    *,
    start: Params | None = None,
    breaks: Iterable[float] = (),
    rtol: float = 1e-9,
    atol: float = 0.0,
    max_step: float = math.inf,
    max_steps: int = 10_000_000,
    max_pulses: int = 1_000_000,
    warn_negative: bool = True,
) -> Solution:
    """Solve a model from ``t = 0`` to `t_end`.

    The method is Dormand-Prince 5(4) with adaptive steps. It stops on each pulse and on its
    echoes through the delays. It is explicit, so it does not suit stiff equations.

    Parameters
    ----------
    model : Model
    params : dict or pandas row
        A number for each parameter, by name or by symbol.
    history : dict
        Each compartment for ``t <= 0``: a number, a function of time, or an expression in ``t``.
    t_end : float
    start : dict, optional
        The state at ``t = 0``, for compartments where it differs from the history.
    breaks : list of float, optional
        Further times at which the history or the flow jumps. Conditions in the flow on ``t``
        alone, such as ``t > 1`` or ``Mod(t, 1) < 0.02``, are found without being declared.
    rtol, atol : float
        The error allowed in each step. With ``atol=0`` it is purely relative, so a compartment
        that dips to 1e-30 keeps its digits.
    max_step : float, optional
        The longest step. Set it if the flow holds a smooth burst that a step could miss.
    max_steps, max_pulses : int
        Limits that protect the memory. A step takes 40 bytes per compartment.
    warn_negative : bool
        Whether to warn of a compartment that turns negative, or that grows back from below
        the range of a float. Switch it off for equations that are not populations.
        Nothing is clipped either way.

    Returns
    -------
    Solution

    Raises
    ------
    ValueError
        For bad input.
    SimulationError
        If the run cannot go on. It carries the time and the solution so far.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, simulate, t
    >>> y = sp.Function("y")
    >>> model = Model({y: -y(t - 1) / 4}, pulse={y: y(t) / 2}, period=1)
    >>> run = simulate(model, {}, history={"y": 1}, t_end=2)
    >>> round(run(1)["y"], 9), round(run(1, side="right")["y"], 9)
    (0.75, 0.375)
    """
    require_model(model)
    values = model.values(params)
    pasts = _history.read_history(model, history)
    state = _history.read_start(model, pasts, start)
    t_end = checks.positive(t_end, "t_end")
    rtol, atol = _tolerances(rtol, atol)
    max_step = max_step if max_step == math.inf else checks.positive(max_step, "max_step")
    max_steps = checks.count(max_steps, "max_steps")
    if isinstance(breaks, str) or not isinstance(breaks, Iterable):
        raise ValueError(f"breaks is {breaks!r}; give a list of times, such as [1.0, 1.05].")
    jumps = [checks.number(time, "an entry of breaks") for time in breaks]

    code = compiled(model)
    numbers = code.numbers(values)
    _check_size(t_end, numbers.period, checks.count(max_pulses, "max_pulses"), max_step, max_steps)
    if code.reads_time:
        max_step = min(max_step, t_end / 256)  # a quiet start must not hide what comes later

    resolution = 16 * sys.float_info.epsilon * t_end  # closer times differ by rounding alone
    delays = [delay if delay > 2 * resolution else 0.0 for delay in numbers.delays]
    numbers.constants[: len(delays)] = delays
    lefts, past_pieces = _history.as_pieces(pasts, max(delays, default=0.0), jumps, rtol)
    jumps += code.switches(values, t_end)
    phases, extra = stops(delays, numbers.period, jumps, lefts[1:], t_end)

    n, first = len(state), len(lefts)
    limit = first + min(FIRST_CHUNK, max_steps)
    times, pieces = np.empty(limit + 2), np.empty((limit + 1, n, 5))
    times[: first + 1], pieces[:first] = [*lefts, 0.0], past_pieces
    work = np.zeros((kernel.WORK_ROWS, max(2 * n, len(code.lagged))))
    work[0, :n] = state
    counters = np.zeros(kernel.CURSORS + len(delays), dtype=np.int64)
    counters[kernel.PIECE] = first
    step = 1e-3 * min(t_end, numbers.period)
    shortest_delay = min((delay for delay in delays if delay), default=math.inf)

    while True:
        with np.errstate(all="ignore"):  # as plain Python, a rejected step may overflow
            status, step = kernel.advance(
                code.callback.handle, numbers.constants, code.lagged, phases, extra,
                times, pieces, work, counters, limit, step,
                numbers.period, t_end, shortest_delay, resolution, rtol, atol, max_step,
            )  # fmt: skip
        last = int(counters[kernel.PIECE])
        if status != kernel.PAUSED:
            break
        taken = last - first
        recent = min(taken, MAX_CHUNK)
        to_go = recent * (t_end - times[last]) / (times[last] - times[last - recent])
        if taken >= max_steps or (taken >= MAX_CHUNK and taken + to_go > 2 * max_steps):
            break
        if last + 1 == len(pieces):
            room = last + int(min(max(1.1 * to_go, taken / 4), 3 * taken)) + 1
            times.resize(room + 1, refcheck=False)
            pieces.resize((room, n, 5), refcheck=False)
        limit = min(len(pieces) - 1, last + MAX_CHUNK, first + max_steps)

    times[last + 1] = 2 * times[last] + 1
    pieces[last] = 0.0
    pieces[last, :, 0] = work[0, :n]
    run = Solution(
        model.names,
        times[first : last + 2],
        pieces[first : last + 1],
        pulses=int(counters[kernel.PULSES]),
        period=numbers.period,
        resolution=resolution,
        tolerances=(rtol, atol),
    )
    if warn_negative:
        for name, time in run.turned_negative.items():
            message = f"{name} turns negative at t = {time:.6g}."
            warnings.warn(message, NegativeCompartmentWarning, stacklevel=2)
        for name, time in run._underflows().items():
            message = (
                f"{name} falls below the range of a float at t = {time:.6g} and grows back from "
                f"rounding error, so what follows is wrong; write an equation for log({name})."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    if status != kernel.DONE:
        raise _failure(status, run, max_steps)
    return run


def _tolerances(rtol: float, atol: float) -> tuple[float, float]:
    rtol, atol = checks.number(rtol, "rtol"), checks.number(atol, "atol")
    if not MIN_RTOL <= rtol < 1:
        raise ValueError(f"rtol is {rtol:g}; give a number from {MIN_RTOL:g} to below 1.")
    if atol < 0:
        raise ValueError(f"atol is {atol:g}; give zero or a positive number.")
    return rtol, atol


def _check_size(
    t_end: float, period: float, max_pulses: int, max_step: float, max_steps: int
) -> None:
    if t_end / period >= max_pulses + 1:
        raise ValueError(
            f"t_end = {t_end:g} and the period {period:g} make {t_end / period:.3g} pulses, more "
            f"than max_pulses = {max_pulses}; check both, or raise max_pulses."
        )
    if t_end / max_step > max_steps:
        raise ValueError(
            f"max_step = {max_step:g} makes {t_end / max_step:.3g} steps or more, beyond "
            f"max_steps = {max_steps}; raise one of the two."
        )


def _failure(status: int, run: Solution, max_steps: int) -> SimulationError:
    initial = max(map(abs, run(0.0).values())) or 1.0
    name, value = max(run(run.t_end).items(), key=lambda item: abs(item[1]))
    if abs(value) > 1e6 * initial:
        cause = f"The solution seems to blow up: {name} has reached {value:.3g}."
        if run.turned_negative:
            cause += f" Before that, {' and '.join(run.turned_negative)} turned negative."
    elif status == kernel.UNDEFINED:
        cause = (
            "The flow or the pulse is not finite there. Look for a division by zero, a root or "
            "logarithm of a negative number, or a Piecewise with no case that applies."
        )
    elif status == kernel.STALLED:
        cause = (
            "The step has shrunk to nothing: the equations are singular or very stiff there, "
            "or t_end is too long for so fast a change."
        )
    else:
        cause = (
            "If the horizon is not simply long, the equations are stiff (some rate is far faster "
            "than the rest) or a Piecewise switches back and forth without end."
        )
    kind = SimulationError
    if status == kernel.PAUSED:
        kind = StepLimitError
        cause = f"It needs more than max_steps = {max_steps} steps; raise that to go on. {cause}"
    message = (
        f"The run stopped at t = {run.t_end:.6g}. {cause} "
        "This error's `solution` holds the run so far."
    )
    return kind(message, run.t_end, run)
