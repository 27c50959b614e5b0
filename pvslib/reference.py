"""A second solver, to confirm what `simulate` finds.

It is scipy's DOP853 by the method of steps, on equations that sympy lambdifies. It shares no
numerical code with `simulate`, so the two are unlikely to be wrong in the same way.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import polynomial as poly
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import DOP853
from scipy.optimize import brentq

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model
from pvslib._model.terms import delay_of, t
from pvslib._solver.solution import SimulationError, State

__all__ = ["ReferenceSolution", "simulate_reference"]

Array = NDArray[np.float64]

# DOP853's dense output has degree 7: eight values fix it, as a polynomial in x on [-1, 1].
_NODES = -np.cos(np.pi * np.arange(8) / 7)
_FIT = np.linalg.inv(poly.polyvander(_NODES, 7))
_ECHOES = 7  # each passage through a delay makes a jump one derivative smoother
_MOST_ECHOES = 60  # with many delays, error control takes over the smoother echoes
_SAME_TIME = 1e-14  # relative


class ReferenceSolution:
    """The result of `simulate_reference`. Call it with times, like a `Solution`.

    Attributes
    ----------
    names : tuple of str
        The compartments.
    t_end : float
        The last time reached.
    pulse_times : ndarray
        The times of the pulses.
    """

    def __init__(self, names: tuple[str, ...], steps: _Steps) -> None:
        self.names = names
        self.t_end = steps.edges[-1]
        self.pulse_times = np.array(steps.pulse_times)
        self._edges = np.array(steps.edges)
        self._pieces = np.array(steps.pieces).reshape(-1, len(names), 8)
        self._last = steps.state

    def __call__(self, times: ArrayLike, side: str = "left") -> State:
        """Return each compartment at `times`: before a pulse, or after it with ``"right"``."""
        if side not in ("left", "right"):
            raise ValueError(f"side is {side!r}; give 'left' or 'right'.")
        at = np.asarray(times, dtype=float)
        slack = _SAME_TIME * self.t_end
        if not np.all((at >= 0) & (at <= self.t_end + slack)):
            raise ValueError(f"times must lie between 0 and t_end = {self.t_end:g}.")
        nudged = at + _SAME_TIME * at * (1 if side == "right" else -1)
        index = np.maximum(np.searchsorted(self._edges, nudged, side="right") - 1, 0)
        values = np.broadcast_to(self._last, (*at.shape, len(self.names))).copy()
        inside = index < len(self._pieces)
        low, high = self._edges[index[inside]], self._edges[index[inside] + 1]
        x = np.clip(2 * (at[inside] - low) / (high - low) - 1, -1, 1)
        values[inside] = poly.polyval(x, self._pieces[index[inside]].T, tensor=False).T
        columns = np.moveaxis(values, -1, 0) if at.ndim else values.tolist()
        return State(zip(self.names, columns, strict=True))

    def extremes(
        self, compartment: object, start: float = 0.0, end: float | None = None
    ) -> tuple[float, float]:
        """Return the least and the greatest value from `start` to `end`, across jumps too."""
        name = checks.name_of(compartment)
        if name not in self.names:
            raise checks.unknown(name, self.names, "compartment", "compartment")
        end = self.t_end if end is None else end
        if not 0 <= start <= end <= self.t_end * (1 + _SAME_TIME):
            raise ValueError(f"start and end must be in order, between 0 and {self.t_end:g}.")
        times = np.concatenate([[start, end], self._edges, self._turns(self.names.index(name))])
        times = times[(times >= start) & (times <= end)]
        values = np.concatenate([self(times)[name], self(times, side="right")[name]])
        return float(values.min()), float(values.max())

    @cached_property
    def turned_negative(self) -> dict[str, float]:
        """When each compartment first turns negative, by more than 1e-8 of its peak so far."""
        found = {}
        floor = 1e-13 * max(map(abs, self(0.0).values())) + 1e-280
        for i, name in enumerate(self.names):
            times = np.sort(np.concatenate([self._edges, self._turns(i)]))
            values = np.column_stack([self(times)[name], self(times, "right")[name]]).ravel()
            below = values < -1e-8 * np.maximum.accumulate(np.abs(values)) - floor
            if below.any():
                k = np.flatnonzero(values[: below.argmax()] >= 0).max(initial=0)
                low, high = times[k // 2], times[(k + 1) // 2]
                found[name] = self._zero(name, low, high) if low < high else float(low)
        return found

    def _zero(self, name: str, low: float, high: float) -> float:
        return float(brentq(lambda s: self(s, "right" if s == low else "left")[name], low, high))

    def _turns(self, i: int) -> Array:
        """Return the times at which compartment `i` has a turning point inside a step."""
        slopes = poly.polyder(self._pieces[:, i], axis=1)
        grid = np.linspace(-1, 1, 17)
        rising = slopes @ poly.polyvander(grid, 6).T > 0
        step, cell = np.nonzero(rising[:, 1:] != rising[:, :-1])
        x, width = grid[cell], grid[1] - grid[0]
        for _ in range(30):
            width /= 2
            same = (poly.polyval(x + width, slopes[step].T, tensor=False) > 0) == rising[step, cell]
            x = x + width * same
        return np.asarray(self._edges[step] + (x + 1) / 2 * np.diff(self._edges)[step])


def simulate_reference(
    model: Model,
    params: Params,
    history: Params,
    t_end: float,
    *,
    start: Params | None = None,
    breaks: Iterable[float] = (),
    rtol: float = 1e-10,
    atol: float = 0.0,
    max_steps: int = 100_000,
) -> ReferenceSolution:
    """Solve a model as `simulate` does, by an independent and much slower method.

    Parameters
    ----------
    model, params, history, t_end, start, breaks
        As in `simulate`.
    rtol, atol : float
        The error allowed in a step. It is relative by default, so a tiny I keeps its digits.
    max_steps : int
        No step is longer than the shortest delay above zero, so a tiny delay needs many.

    Returns
    -------
    ReferenceSolution
        Negative compartments give no warning: read its `turned_negative`.

    Raises
    ------
    SimulationError
        If the solution blows up or needs too many steps; with the time and the solution so far.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, t
    >>> u = sp.Function("u")
    >>> run = simulate_reference(Model({u: -u(t - 1)}), {}, {"u": 1}, 2)
    >>> round(run(2.0)["u"], 9)
    -0.5
    """
    require_model(model)
    values = list(model.values(params).values())
    t_end, rtol = checks.positive(t_end, "t_end"), checks.positive(rtol, "rtol")
    if checks.number(atol, "atol") < 0:
        raise ValueError(f"atol is {atol:g}; give zero or a positive number.")
    max_steps = checks.count(max_steps, "max_steps")
    flow, gross, pulse, timing = _functions(model)
    period, *delays = map(float, timing(values))
    if period <= 0 or min(delays, default=0) < 0:
        raise ValueError("params must make the period positive, and no delay negative.")
    if max(t_end / period, t_end / min(filter(None, delays), default=math.inf)) > max_steps:
        raise ValueError(
            f"t_end = {t_end:g} spans more than max_steps = {max_steps} periods or shortest "
            "delays; shorten the run or raise max_steps."
        )

    given = checks.by_name(history, model.names, "history", "compartment")
    past = [_as_function(given[name], f"history[{name!r}]") for name in model.names]
    first = checks.by_name(start or {}, model.names, "start", "compartment", complete=False)
    state = [
        checks.number(first[name], f"start[{name!r}]") if name in first else before(0.0)
        for name, before in zip(model.names, past, strict=True)
    ]
    lags = [
        (model.compartments.index(x.func), d) for x, d in zip(model.lagged, delays, strict=True)
    ]
    steps = _Steps(flow, gross, values, lags, past, np.array(state))
    pulses = period * np.arange(1, t_end / period * (1 + _SAME_TIME) // 1 + 1 if model.pulse else 1)
    jumps = [0.0, *(checks.number(time, "breaks") for time in breaks)]

    with np.errstate(all="ignore"):
        for stop, is_pulse in _stops(pulses, jumps, delays, t_end):
            trouble = steps.advance(stop, rtol, atol, max_steps)
            if is_pulse and not trouble:
                after = _evaluate(pulse, stop, steps.state.tolist(), [], values)
                if np.isfinite(after).all():
                    steps.state = after
                    steps.pulse_times.append(stop)
                else:
                    trouble = "the pulse gives a value that is not finite"
            if trouble:
                so_far: Any = ReferenceSolution(model.names, steps)
                message = f"The run stopped at t = {so_far.t_end:.6g}: {trouble}."
                raise SimulationError(message, so_far.t_end, so_far)
    return ReferenceSolution(model.names, steps)


class _Steps:
    """The steps taken so far, from which the next ones read their delayed terms."""

    def __init__(
        self,
        flow: Callable[..., Any],
        gross: Callable[..., Any],
        values: list[float],
        lags: list[tuple[int, float]],
        past: list[Callable[[float], float]],
        state: Array,
    ) -> None:
        self.flow, self.gross, self.values, self.lags, self.past = flow, gross, values, lags, past
        self.state = state
        self.edges = [0.0]
        self.pieces: list[list[list[float]]] = []
        self.pulse_times: list[float] = []
        self._longest = min((delay for _, delay in lags if delay), default=math.inf)
        self._step = 1e-4
        self._inside = (0.0, 0.0)

    def advance(self, stop: float, rtol: float, atol: float, max_steps: int) -> str:
        """Step to `stop`, before which nothing jumps. Return what went wrong, if anything."""
        now = self.edges[-1]
        margin = min(2 * _SAME_TIME * max([stop, *(d for _, d in self.lags)]), (stop - now) / 2)
        self._inside = (now + margin, stop - margin)
        solver = DOP853(
            self._rates, now, self.state, stop, rtol=rtol, atol=1.0,
            max_step=self._longest, first_step=min(self._step, stop - now),
        )  # fmt: skip
        while solver.status == "running":
            if len(self.pieces) >= max_steps:
                return f"it took max_steps = {max_steps} steps; the equations may be stiff"
            solver.atol = atol + self._unavoidable_error(solver.t, solver.y, rtol)
            solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < 1e290:
                return "the solution blows up, or the equations are not defined beyond that time"
            low, high = solver.t_old, solver.t
            change = solver.dense_output()(low + (high - low) * (_NODES + 1) / 2)
            piece = (change - self.state[:, None]) @ _FIT.T
            piece[:, 0] += self.state
            self.pieces.append(piece.tolist())
            self.edges.append(float(high))
            self.state = solver.y
            self._step = solver.h_abs if high < stop else max(self._step, solver.h_abs)
        return ""

    def _unavoidable_error(self, time: float, state: Array, rtol: float) -> Array:
        # Relative control cannot be met where terms cancel, or as a compartment leaves zero.
        size = np.nan_to_num(self._rates(time, state, self.gross), posinf=0.0)
        rounding = 1e-14 * size * min(self._step, self._inside[1] - self._inside[0])
        return np.asarray(1e-300 + rounding + (state == 0) * rtol * 1e-9 * np.abs(state).max())

    def _rates(self, time: float, state: Array, function: Any = None) -> Array:
        # At either end of the interval, whatever jumps is read from the inner side.
        time = float(time)
        inner = min(max(time, self._inside[0]), self._inside[1])
        now, edges, delayed = state.tolist(), self.edges, []
        for i, delay in self.lags:
            if delay == 0:
                delayed.append(now[i])
            elif inner <= delay or not self.pieces:
                delayed.append(self.past[i](min(inner - delay, 0.0)))
            else:
                k = min(bisect_right(edges, inner - delay), len(self.pieces)) - 1
                x = 2 * (time - delay - edges[k]) / (edges[k + 1] - edges[k]) - 1
                a, b, c, d, e, f, g, h = self.pieces[k][i]
                delayed.append(
                    a + x * (b + x * (c + x * (d + x * (e + x * (f + x * (g + x * h))))))
                )
        return _evaluate(function or self.flow, inner, now, delayed, self.values)


def _evaluate(function: Any, time: float, state: list[float], *rest: list[float]) -> Array:
    try:
        return np.array(function(time, state, *rest), dtype=float)
    except (ArithmeticError, ValueError, TypeError):  # NaN makes scipy try a shorter step
        return np.full(len(state), np.nan)


@lru_cache(maxsize=64)
def _functions(model: Model) -> tuple[Callable[..., Any], ...]:
    """Lambdify the flow, the size of its terms, the pulse, and the period with the delays."""
    groups = ([c(t) for c in model.compartments], model.lagged, model.parameters)
    plain = {term: sp.Dummy(real=True) for group in groups for term in group}
    state, lagged, parameters = ([plain[term] for term in group] for group in groups)

    def function(arguments: list[Any], expressions: Iterable[Any]) -> Any:
        body = [sp.sympify(expr).xreplace(plain) for expr in expressions]
        return sp.lambdify(arguments, body, ["math", "scipy"], cse=False)

    everything = [t, state, lagged, parameters]
    return (
        function(everything, model.flow.values()),
        function(everything, (_gross(rate.xreplace(plain)) for rate in model.flow.values())),
        function([t, state, [], parameters], (model.pulse.get(c, c(t)) for c in model.flow)),
        function([parameters], [model.period if model.pulse else sp.oo, *map(delay_of, groups[1])]),
    )


def _gross(expr: Any) -> Any:
    """Return `expr` with every term counted as positive."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(_gross, expr.args))
    return abs(expr) if expr.is_Number else sp.Abs(expr, evaluate=False)


def _as_function(value: Any, what: str) -> Callable[[float], float]:
    if isinstance(value, sp.Expr) and {s.name for s in value.free_symbols} == {"t"}:
        value = sp.lambdify(list(value.free_symbols), value, ["math", "scipy"])
    if callable(value) and not isinstance(value, sp.Expr):
        return lambda time: checks.number(value(time), what)
    constant = checks.number(value, what)
    return lambda time: constant


def _stops(
    pulses: Array, jumps: Sequence[float], delays: Sequence[float], t_end: float
) -> list[tuple[float, bool]]:
    """List the times at which something jumps, each with whether a pulse falls there."""
    echoes = {0.0}
    for _ in range(_ECHOES):
        if len(echoes) < _MOST_ECHOES:
            echoes |= {echo + delay for echo in echoes for delay in delays}
    others = np.add.outer([*pulses, *jumps], list(echoes)).ravel()
    candidates = [(min(time, t_end), True) for time in pulses.tolist()]
    candidates += [(time, False) for time in others.tolist() if 0 < time < t_end]
    stops = [(0.0, False)]
    for time, is_pulse in sorted([*candidates, (t_end, False)]):
        if time - stops[-1][0] > _SAME_TIME * time:
            stops.append((time, is_pulse))
        elif is_pulse or time == t_end:
            stops[-1] = (time, is_pulse or stops[-1][1])
    return stops[1:]
