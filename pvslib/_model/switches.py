"""The times at which a formula switches, as a Piecewise does for school terms or campaigns."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.relational import Relational

from pvslib._model.terms import t

MAX_SWITCHES = 1_000_000


def jumps(expression: Any) -> list[Any]:
    """Return step functions that change wherever `expression` may jump."""
    steps = [sp.sign(x.lhs - x.rhs) for x in expression.atoms(Relational)]
    steps += [sp.sign(x.args[0]) for x in expression.atoms(sp.Heaviside, sp.sign)]
    steps += [sp.floor(x.args[0] / x.args[1]) for x in expression.atoms(sp.Mod)]
    steps += [sp.floor(x.args[0]) for x in expression.atoms(sp.frac)]
    return [*steps, *expression.atoms(sp.floor, sp.ceiling)]


def in_time(expression: Any, states: tuple[Any, ...]) -> list[Any]:
    """Return step functions of time, free of `states`, that change at each jump or corner."""
    corners = [x.args[0] for x in expression.atoms(sp.Abs)]
    corners += [a - b for x in expression.atoms(sp.Max, sp.Min) for a, b in combinations(x.args, 2)]
    found = (*jumps(expression), *map(sp.sign, corners))
    steps = sp.Tuple(*(x for x in found if x.has(t) and not x.has(*states)))
    # A condition that holds only briefly does so about a peak, so the peaks are marked too.
    peaks = [sp.floor(2 * x.args[0] / sp.pi) for x in steps.atoms(sp.sin, sp.cos)]
    gaps = (x.args[0] for x in steps.atoms(sp.sign))
    peaks += [sp.sign(gap.diff(t)) for gap in gaps if gap.is_polynomial(t)]
    return sorted({x for x in (*steps, *peaks) if x.has(t)}, key=sp.default_sort_key)


def changes(steps: Callable[[NDArray[Any]], NDArray[Any]], end: float) -> list[float]:
    """Return the times up to `end` at which `steps`, with one row for each time, changes."""
    grid = np.linspace(0, end, 4097)
    pairs = np.c_[grid[:-1], grid[1:]]
    for halvings in range(43):
        if halvings:  # both halves are kept, as an interval may hold many changes
            middle = pairs.mean(axis=1)
            pairs = np.r_[np.c_[pairs[:, 0], middle], np.c_[middle, pairs[:, 1]]]
        with np.errstate(all="ignore"):
            left, right = (np.nan_to_num(steps(times)) for times in pairs.T)
        pairs = pairs[(left != right).any(axis=1)]
        if not len(pairs):
            break
        if len(pairs) > MAX_SWITCHES:
            raise ValueError(
                f"The flow switches more than {MAX_SWITCHES} times before t = {end:g}; "
                "shorten the run, or check the conditions on t."
            )
    return sorted(pairs[:, 1].tolist())
