"""The times at which a formula switches, as a Piecewise does for school terms or campaigns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pvslib._model.bursts import Array, Bursts
from pvslib._model.printing import gap, numeric
from pvslib._model.terms import containing, parts, t

MAX_SWITCHES = 1_000_000
_NONE = np.empty(0)


def jumps(expression: Any) -> list[Any]:
    """Return step functions that change wherever `expression` may jump."""
    steps = [sp.sign(x.lhs - x.rhs) for x in expression.atoms(Relational)]
    steps += [sp.sign(x.args[0]) for x in expression.atoms(sp.Heaviside, sp.sign)]
    steps += [sp.floor(x.args[0] / x.args[1]) for x in expression.atoms(sp.Mod)]
    steps += [sp.floor(x.args[0]) for x in expression.atoms(sp.frac)]
    return [*steps, *expression.atoms(sp.floor, sp.ceiling)]


class Landmarks:
    """The times that a step or a mesh must not pass over, found from the formulas themselves."""

    def __init__(self, formulas: Iterable[Any], parameters: Sequence[Any]) -> None:
        formulas = [sp.sympify(formula) for formula in formulas]
        timed = containing(formulas, [t])
        formulas = [formula for formula in formulas if formula in timed]
        found = parts(*formulas)
        stateful = containing(formulas, [x for x in found if isinstance(x, AppliedUndef)])
        levels = {pair for x in found if x in timed for pair in _levels(x, stateful)}
        levels = {pair for pair in levels if pair[1].has(t)}
        steps = sorted((step(x, evaluate=False) for step, x in levels), key=sp.default_sort_key)
        self._curved = [
            x.args[0] if x.func is sp.sign else sp.sin(sp.pi * x.args[0], evaluate=False)
            for x in steps
            if not _is_straight(x.args[0])
        ]
        self._steps = numeric([t, *parameters], steps) if steps else None
        self._bursts = Bursts(formulas, self._curved, parameters)
        self._find = lru_cache(maxsize=4)(self._search)

    def __bool__(self) -> bool:
        return bool(self._steps or self._bursts)

    def __call__(self, values: Iterable[float], start: float, end: float) -> tuple[Array, Array]:
        """Return the jumps and corners from `start` to `end`, and edges graded about each burst."""
        if not self:
            return _NONE, _NONE
        return self._find(tuple(values), start, end)

    def _search(self, values: Any, start: float, end: float) -> tuple[Array, Array]:
        values = np.array(values, dtype=float)

        def switches(grid: Array) -> Array:
            if not (steps := self._steps):
                return _NONE
            return _changes(lambda times: np.column_stack(steps(times, *values)), grid)

        grid, bursts = np.linspace(start, end, 8), _NONE
        with np.errstate(all="ignore"):
            found = switches(grid)
            if self._bursts:
                grid, bursts = self._bursts(values, np.union1d(grid, found))
            if self._curved:
                found = switches(grid)
        return found, bursts[(bursts > start) & (bursts < end)]


def _levels(expr: Any, stateful: set[Any]) -> list[tuple[Any, Any]]:
    """Return each step function, with its argument, that marks a jump or corner of `expr`."""
    if isinstance(expr, Relational | sp.Max | sp.Min):
        sides = [x for x in expr.args if x not in stateful]
        return [(sp.sign, a - b) for a, b in combinations(sides, 2)]
    if expr in stateful:
        return []
    if isinstance(expr, sp.Heaviside | sp.sign | sp.Abs | sp.atan2):
        return [(sp.sign, expr.args[0])]
    if isinstance(expr, sp.Mod):
        return [(sp.floor, expr.args[0] / expr.args[1])]
    return [(sp.floor, expr.args[0])] if isinstance(expr, sp.floor | sp.ceiling | sp.frac) else []


def _is_straight(expr: Any) -> bool:
    """Tell whether `expr` is linear in time between its own jumps and corners."""
    varying = [x for x in expr.args if x.has(t)]
    if expr.is_Add or isinstance(expr, sp.Abs | sp.Max | sp.Min | sp.floor | sp.ceiling | sp.frac):
        return all(map(_is_straight, varying))
    if expr.is_Mul or (isinstance(expr, sp.Mod) and not expr.args[1].has(t)):
        return len(varying) == 1 and _is_straight(varying[0])
    return not varying


def forgiving(effect: Any) -> Any:
    """Let the third pulse with period 0.7 meet ``t >= 2.1``, though 3 * 0.7 < 2.1 in floats."""

    def floor(x: Any) -> Any:
        nearest = sp.floor(x + 0.5)
        return nearest + sp.floor(gap(x, nearest))

    def cancelling(x: Any) -> Any:
        fixed, moving = x.as_independent(t, as_Add=True)
        return gap(moving, -fixed) if fixed != 0 and moving != 0 else x

    def snapped(x: Any) -> Any:
        first, *rest = (a.replace(lambda part: part.is_Add, cancelling) for a in x.args)
        if isinstance(x, Relational):
            return x.func(gap(first, *rest), 0)
        if isinstance(x, sp.Mod | sp.frac):
            whole = rest[0] if rest else 1
            return gap(first, whole * floor(first / whole))
        if isinstance(x, sp.floor | sp.ceiling):
            return floor(first) if isinstance(x, sp.floor) else -floor(-first)
        return x.func(first, *rest)

    if not containing([effect], [t]) - {t}:
        return effect
    kinds = Relational, sp.Mod, sp.frac, sp.floor, sp.ceiling, sp.Heaviside, sp.sign
    return effect.replace(lambda x: isinstance(x, kinds) and x in containing([x], [t]), snapped)


def _changes(steps: Callable[[Array], Array], grid: Array) -> Array:
    """Return the times at which `steps` changes; in no cell of `grid` may it change back."""
    left, right, found = grid[:-1], grid[1:], [_NONE]
    while len(left):
        # Every part is kept that holds a change, as a cell may hold many.
        shares = np.linspace(0, 1, 17 if len(left) < 256 else 3)
        times = left[:, None] + np.outer(right - left, shares)
        times[:, -1] = right
        levels = np.nan_to_num(steps(times.ravel())).reshape(*times.shape, -1)
        differs = (levels[:, 1:] != levels[:, :-1]).any(axis=2)
        left, right = times[:, :-1][differs], times[:, 1:][differs]
        if len(left) > MAX_SWITCHES:
            raise ValueError(
                f"The flow switches more than {MAX_SWITCHES} times before t = {grid[-1]:g}; "
                "shorten the run, or check the conditions on t."
            )
        wide = right - left > np.spacing(np.maximum(right, grid[-1] / 4))
        found.append(right[~wide])
        left, right = left[wide], right[wide]
    times = np.sort(np.concatenate(found))
    return times[np.diff(times, prepend=-np.inf) > 4 * np.spacing(grid[-1])]
