"""The history and the start: checked, and stored as the solver's own quartic pieces."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from pvslib._model import checks
from pvslib._model.model import Model, Params
from pvslib._solver.kernel import Floats

Past = float | Callable[[float], float]

MAX_PIECES = 50_000
# All nodes are inside the piece, so the side of a declared jump never matters.
_NODES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
_PROBES = np.array([1e-7, 0.35, 0.65, 1 - 1e-7])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_AT_PROBES = np.vander(_PROBES, 5, increasing=True)


def read_history(model: Model, history: Params) -> list[Past]:
    """Return a number or a checked function of time for each compartment."""
    given = checks.by_name(history, model.names, "history", "compartment")
    return [_past(given[name], f"history[{name!r}]") for name in model.names]


def read_start(model: Model, pasts: list[Past], start: Params | None) -> list[float]:
    """Return the state at time zero."""
    given = {}
    if start is not None:
        given = checks.by_name(start, model.names, "start", "compartment", complete=False)
    return [
        checks.number(given[name], f"start[{name!r}]") if name in given else _at(past, 0.0)
        for name, past in zip(model.names, pasts, strict=True)
    ]


def as_pieces(
    pasts: list[Past], span: float, breaks: list[float], rtol: float
) -> tuple[list[float], list[Any]]:
    """Return the left ends and the coefficients of pieces that cover ``[-span, 0]``."""
    if span == 0 or not any(map(callable, pasts)):
        return [-span - 1.0], [[(_at(past, 0.0), 0.0, 0.0, 0.0, 0.0) for past in pasts]]

    def sample(times: Floats) -> Floats:
        return np.array([[_at(past, time) for past in pasts] for time in times.tolist()])

    edges = sorted({-span, 0.0, *(time for time in breaks if -span < time < 0)})
    pending = [pair for a, b in pairwise(edges) for pair in pairwise(np.linspace(a, b, 8))][::-1]
    # Near a zero of the history, its size elsewhere sets the rounding error.
    rounding = 1e-14 * np.abs(sample(-span * _NODES)).max(axis=0)
    lefts, pieces = [], []
    while pending:
        left, right = pending.pop()
        values = sample(left + (right - left) * _NODES)
        fit = _FIT @ (values - values[0])
        fit[0] += values[0]
        miss = np.abs(_AT_PROBES @ fit - sample(left + (right - left) * _PROBES)).max(axis=0)
        allowed = max(rtol, 1e-13) * np.abs(values).max(axis=0) + rounding
        if right - left > 1e-13 * span and (miss > allowed).any():
            pending += [((left + right) / 2, right), (left, (left + right) / 2)]
        elif right > left:
            lefts.append(left)
            pieces.append(fit.T)
        if len(pieces) > MAX_PIECES:
            raise ValueError(
                "history is too rough to follow to this tolerance; smooth it, declare its "
                "jumps in breaks, or raise rtol."
            )
    return lefts, pieces


def _at(past: Past, time: float) -> float:
    return past(time) if callable(past) else past


def _past(value: Any, what: str) -> Past:
    if isinstance(value, sp.Expr) and not isinstance(value, sp.Lambda) and value.free_symbols:
        symbols = list(value.free_symbols)
        if [symbol.name for symbol in symbols] != ["t"]:
            raise ValueError(f"{what} is {value}; put numbers in place of every symbol but t.")
        value = sp.lambdify(symbols, value, "math", dummify=True)
    if callable(value):
        return partial(_checked, value, what)
    if np.ndim(value):
        raise ValueError(
            f"{what} holds many values; give one number, or a function of time such as "
            "lambda s: numpy.interp(s, times, values)."
        )
    return checks.number(value, what)


def _checked(function: Callable[[float], Any], what: str, time: float) -> float:
    try:
        value = function(time)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{what} fails at t = {time:g}; give a function of one time that is defined from "
            f"minus the model's longest delay to 0. It raised {error!r}."
        ) from error
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return checks.number(value, f"{what} at t = {time:g}")
