"""The history, stored as the solver's own quartic pieces."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from pvslib._solver.course import Past, value_at
from pvslib._solver.kernel import Floats

MAX_PIECES = 50_000
# All nodes are inside the piece, so the side of a declared jump never matters.
_NODES = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
_PROBES = np.array([1e-7, 0.35, 0.65, 1 - 1e-7])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_AT_PROBES = np.vander(_PROBES, 5, increasing=True)


def as_pieces(
    pasts: list[Past], span: float, breaks: list[float], rtol: float
) -> tuple[list[float], list[Any]]:
    """Return the left ends and the coefficients of pieces that cover ``[-span, 0]``."""
    if span <= 0 or not any(map(callable, pasts)):
        return [-max(span, 0.0) - 1.0], [
            [(0.0 if callable(past) else past, 0.0, 0.0, 0.0, 0.0) for past in pasts]
        ]

    def sample(times: Floats) -> Floats:
        return np.array([[value_at(past, time) for past in pasts] for time in times.tolist()])

    edges = sorted({-span, 0.0, *(time for time in breaks if -span < time < 0)})
    pending = [pair for a, b in pairwise(edges) for pair in pairwise(np.linspace(a, b, 8))][::-1]
    # Near a zero of the history, its size elsewhere sets the rounding error.
    rounding = 1e-14 * np.abs(sample(np.r_[-span * _NODES, np.mean(pending, axis=1)])).max(axis=0)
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
