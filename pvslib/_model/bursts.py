"""Divide time until a formula in ``t`` can hide nothing between samples.

A Gaussian one day wide is zero at nearly every sample of a century, but its exponent is not: that
is a parabola, and any few samples show where it rises. So each function is judged by its argument
and each power by its base, on a logarithmic scale, and a cell is halved while any of them varies.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from pvslib._model.printing import in_range, numeric
from pvslib._model.terms import containing, parts, t

Array = NDArray[np.float64]

FINEST = 1e-12  # of the whole time
MAX_CELLS = 20_000_000
_BATCH = 20_000
_SAMPLES = np.linspace(0, 1, 5)
_FEW_WAVES = 4  # more of them may add up to a burst, and cancel elsewhere
_WAVES = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc)
_TAME = (sp.Abs, sp.Piecewise, sp.Mod, sp.frac, sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.log)


class Bursts:
    """Finds the narrow features of `formulas`, and where the `gaps` may briefly reach a level."""

    def __init__(self, formulas: Sequence[Any], gaps: Sequence[Any], parameters: Any) -> None:
        timed = containing(formulas, [t])
        found = [x for x in parts(*formulas) if x in timed]
        found += [x for product in found if product.is_Mul for x in in_range(product)]
        found = [x for x in dict.fromkeys(found) if x.has(t) and not isinstance(x, AppliedUndef)]
        heights = [_height(x) for x in found if _is_steep(x)]
        # Beside its peak, 1 / (1 + x**2) falls too slowly to be told by its height.
        depths = [_depth(x) for x in found if x.is_Pow and not x.exp.is_positive]
        functions = [x for x in found if isinstance(x, sp.Function) and not isinstance(x, _TAME)]
        sizes = [a for x in functions if not isinstance(x, _WAVES) for a in x.args if a.has(t)]
        waves = [x for x in functions if isinstance(x, _WAVES)]
        self._many_waves = len({x.args[0] for x in waves}) > _FEW_WAVES
        if not self._many_waves:
            inner = set(parts(*heights, *sizes, *gaps))
            waves = [x for x in waves if x in inner]

        # A compartment inside such a function gets a stand-in value of about 1.
        states = [x for x in parts(*formulas) if isinstance(x, AppliedUndef)]
        self._states = 1 + np.sin(np.arange(len(states))) / 10
        groups: tuple[Any, ...] = heights, depths, sizes, [x.args[0] for x in waves], gaps
        self._needed = any(groups)
        if self._needed:
            groups += (_factors(formulas, timed, containing(formulas, states)),)
            self._splits = np.cumsum([len(group) for group in groups])[:-1]
            everything = [x for group in groups for x in group]
            self._function = numeric([t, *parameters, *states], everything)

    def __bool__(self) -> bool:
        return self._needed

    def __call__(self, values: Sequence[float], edges: Array) -> tuple[Array, Array]:
        """Refine `edges`; return all the new edges, and those that lie about a burst."""
        end = edges[-1]
        pending = [(edges[:-1], edges[1:], np.zeros(len(edges) - 1, dtype=bool))]
        peak: Any = -np.inf
        grid, kept, count = [edges], [], 0
        while pending:
            left, right, in_burst = pending.pop()
            if len(left) > _BATCH:
                pending.append((left[_BATCH:], right[_BATCH:], in_burst[_BATCH:]))
                left, right, in_burst = left[:_BATCH], right[:_BATCH], in_burst[:_BATCH]
            if (count := count + len(left)) > MAX_CELLS:
                raise ValueError(
                    f"The flow has too many narrow features to follow up to t = {end:g}; "
                    "shorten the run, or check its terms in t."
                )
            heights, depths, sizes, phases, gaps, factors = self._sample(values, left, right, end)
            peak = np.fmax(peak, np.fmax.reduce(heights, axis=(1, 2), keepdims=True))
            steep = (_spread(np.arcsinh(np.concatenate([peak - heights, sizes]))) > 1).any(axis=0)
            steep |= (abs(np.diff(depths, 2, axis=1)) > 0.5).any(axis=(0, 1))
            turns = _spread(phases).max(axis=0, initial=0) / (2 * np.pi)
            steep |= self._many_waves & (turns > 1)
            coarse = steep | _may_touch(gaps) | (turns > (1 if self._many_waves else 1 / 8))
            coarse &= right - left > FINEST * end

            done = in_burst & ~coarse
            top = np.fmax.reduce(abs(factors[:, :, done]), axis=1)
            kept.append((left[done], right[done], _spread(factors[:, :, done]), top))
            if coarse.any():
                left, right, steep = left[coarse], right[coarse], steep[coarse]
                grid.append(middle := (left + right) / 2)
                pending.append((np.r_[left, middle], np.r_[middle, right], np.r_[steep, steep]))

        left, right, change, top = (np.concatenate(x, axis=-1) for x in zip(*kept, strict=True))
        order = left.argsort()
        # Far out in a tail the exponent still varies, but the formula has ceased to.
        matters = change[:, order] > 1e-14 * np.fmax.accumulate(top[:, order], axis=1)
        cells = order[matters.any(axis=0)]
        return np.unique(np.concatenate(grid)), np.union1d(left[cells], right[cells])

    def _sample(self, values: Sequence[float], left: Array, right: Array, end: float) -> list[Any]:
        """Return each group's values by formula, sample and cell; NaN where they are not finite."""
        margin = np.minimum(1e-14 * end, (right - left) / 2)  # an edge may be a jump
        times = left + margin + np.outer(_SAMPLES, right - left - 2 * margin)
        found = np.array(np.broadcast_arrays(*self._function(times, *values, *self._states), times))
        found[~np.isfinite(found)] = np.nan
        return np.split(found[:-1], self._splits)


def _is_steep(expr: Any) -> bool:
    if expr.is_Pow:
        return not (expr.exp.is_Number and 0 < expr.exp <= 4)
    return isinstance(expr, sp.exp)


def _height(power: Any) -> Any:
    return _log_size(power.base, power.exp) if power.is_Pow else power.exp


def _depth(power: Any) -> Any:
    return _log_size(power.base, sp.Heaviside(-power.exp))


def _log_size(base: Any, factor: Any) -> Any:
    return sp.Mul(factor, sp.log(sp.Abs(base, evaluate=False), evaluate=False), evaluate=False)


def _factors(formulas: Sequence[Any], timed: set[Any], stateful: set[Any]) -> list[Any]:
    """Return the largest parts that vary with time alone, and functions that mix in the state."""
    mixed = [x for x in parts(*formulas) if x in timed and x in stateful]
    pure = [x for x in (*formulas, *(a for x in mixed for a in x.args)) if x not in stateful]
    pure += [a for x in pure if not isinstance(x, sp.Expr) for a in parts(x)]
    pure += [a for x in mixed if x.is_Mul for a in in_range(x) if isinstance(a, sp.exp)]
    mixed = [x for x in mixed if x.is_Pow or x.is_Function]
    return [x for x in dict.fromkeys([*pure, *mixed]) if isinstance(x, sp.Expr) and x.has(t)]


def _spread(values: Array) -> Array:
    return np.fmax(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1), 0)


def _may_touch(gaps: Array) -> NDArray[np.bool_]:
    """Tell in which cells a gap may turn round, near enough to zero to cross it twice."""
    rises = np.diff(gaps, axis=1)
    bend = 2 * abs(np.diff(rises, axis=1)).max(axis=1)
    return ((abs(rises).min(axis=1) < bend) & (abs(gaps).min(axis=1) < bend)).any(axis=0)
