"""Numbers from formulas, accurate also where rates coincide and terms cancel."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from pvslib._model import checks
from pvslib._symbolic.algebra import in_mpmath

TOLERANCE = 1e-12  # a float result is kept if its relative error is bounded by this
_EPS = 2.0**-53
_TINY = 5e-324  # what underflow loses
# Functions whose error is at most that of their arguments.
_GENTLE = {sp.sin: np.sin, sp.cos: np.cos, sp.Abs: np.abs}
_EXTREMES = {sp.Max: np.maximum, sp.Min: np.minimum}


def evaluate(expr: Any, params: Mapping[Any, Any], *, undefined: float | None = None) -> Any:
    """Return the value of a formula, to 12 significant digits or more.

    Where terms cancel, the value is computed in higher precision. Where the formula reads
    0/0, as when two rates coincide, the value is its limit.

    Parameters
    ----------
    expr : expression
    params : dict
        A number or an array for each symbol, ``t`` included, by name or by symbol.
        Other entries are ignored.
    undefined : float, optional
        What to return where the formula has no finite real value, such as ``numpy.nan``
        for a gap in a plot. By default that raises ValueError.

    Returns
    -------
    float or ndarray
        Arrays broadcast together. An array of times gives an array for a constant too.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import evaluate, t
    >>> a, b = sp.symbols("a b", positive=True)
    >>> formula = (sp.exp(-b * t) - sp.exp(-a * t)) / (a - b)
    >>> evaluate(formula, {"a": 1, "b": 1, "t": [1, 2]}).round(6).tolist()
    [0.367879, 0.270671]
    """
    if not isinstance(expr, sp.Expr | int | float | np.number):
        raise ValueError(
            f"expr is a {type(expr).__name__}; give one sympy expression, such as solution[S]."
        )
    expr, symbols = _prepared(expr)
    values = _values(params, [symbol.name for symbol in symbols])
    try:
        shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in values.items() if x.shape)
        raise ValueError(f"params holds arrays of shapes {shapes}; they must broadcast.") from None

    with np.errstate(all="ignore"):
        value, error = _rounded(expr, {symbol: (values[symbol.name], 0.0) for symbol in symbols})
        trusted = np.isfinite(value) & (error <= TOLERANCE * abs(value))
    result = np.full(shape, value, dtype=float)
    if not trusted.all():
        columns = [np.broadcast_to(values[symbol.name], shape) for symbol in symbols]
        for index in map(tuple, np.argwhere(~np.broadcast_to(trusted, shape))):
            point = [float(column[index]) for column in columns]
            precise = _precise(in_mpmath(expr, symbols), point)
            if precise is None and undefined is None:
                at = ", ".join(f"{s} = {x:g}" for s, x in zip(symbols, point, strict=True))
                raise ValueError(
                    f"expr has no finite real value{at and ' at '}{at}; "
                    "change params, or pass undefined=numpy.nan."
                )
            result[index] = undefined if precise is None else precise
    return result if shape else float(result)


@lru_cache(maxsize=512)
def _prepared(expr: Any) -> tuple[Any, tuple[Any, ...]]:
    expr = sp.sympify(expr).doit()
    for term in expr.atoms(AppliedUndef):
        raise ValueError(f"expr holds {term}; substitute a formula or a number for it first.")
    return expr, tuple(sorted(expr.free_symbols, key=lambda symbol: symbol.name))


def _values(params: Any, names: list[str]) -> dict[str, Any]:
    if not hasattr(params, "items"):
        raise ValueError(f"params is a {type(params).__name__}; give a dict of values by name.")
    values = {}
    for key, given in params.items():
        name = checks.name_of(key)
        if name not in names and name != "t":
            continue
        if name in values:
            raise ValueError(f"params gives {name!r} twice; keep one of them.")
        array = np.asarray(given)
        if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
            numbers = [checks.number(x, f"params[{name!r}]") for x in array.ravel().tolist()]
            array = np.reshape(numbers, array.shape)
        values[name] = array.astype(float)[()]
    if absent := [repr(name) for name in names if name not in values]:
        raise ValueError(f"params lacks {', '.join(absent)}; add a value for each symbol.")
    return values


def _rounded(expr: Any, known: dict[Any, tuple[Any, Any]]) -> tuple[Any, Any]:
    """Return the value in floats and a first-order bound on its error; NaN if there is none."""
    if expr in known:
        return known[expr]
    kind = expr.func
    if expr.is_Integer and abs(expr.p) < 2**53:
        return np.float64(expr.p), 0.0
    if expr.is_Number or expr.is_NumberSymbol:
        return np.float64(expr), _EPS * abs(float(expr))
    if kind not in (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, *_GENTLE, *_EXTREMES):
        return np.float64("nan"), math.nan
    (x, dx), *others = (_rounded(argument, known) for argument in expr.args)
    for y, dy in others:
        if kind is sp.Add:
            x, dx = x + y, dx + dy
        elif kind is sp.Mul:
            x, dx = x * y, dx * abs(y) + abs(x) * dy + dx * dy
        elif kind is sp.Pow:
            x, dx = x**y, abs(x**y) * (abs(y / x) * dx + abs(np.log(abs(x))) * dy)
        else:
            x, dx = _EXTREMES[kind](x, y), dx + dy
        dx = dx + _EPS * abs(x)
    if kind is sp.exp:
        x = np.exp(x)
        dx = x * (dx + _EPS) + _TINY
    elif kind is sp.log:
        x, dx = np.log(x), dx / abs(x) + _EPS * abs(np.log(x))
    elif kind in _GENTLE:
        x, dx = _GENTLE[kind](x), dx + _EPS * abs(_GENTLE[kind](x))
    known[expr] = x, dx
    return x, dx


def _precise(function: Callable[..., Any], point: list[float]) -> float | None:
    """Return the value at `point`, or else the limit there; None if neither is finite and real."""
    digits = 50 + 2 * round(max((abs(math.log10(abs(x))) for x in point if x), default=0))

    def value(precision: int, distance: int | None = None) -> Any:
        with mpmath.workdps(precision):
            at = [mpmath.mpf(x) for x in point]
            if distance:
                # Each distance has its own direction, so a limit that depends on it is refused.
                step = mpmath.mpf(10) ** -distance
                at = [x + step * math.log(distance + 7 * k) for k, x in enumerate(at)]
            try:
                return mpmath.mpmathify(function(*at))
            except (ZeroDivisionError, TypeError):  # TypeError: complex numbers have no order
                return mpmath.nan

    def settled(rough: Any, fine: Any) -> Any:
        if not (mpmath.isfinite(rough) and mpmath.isfinite(fine)):
            return None
        return fine if abs(rough - fine) <= 1e-17 * abs(fine) else None

    found = settled(value(digits), value(2 * digits))
    if not found:  # a zero may be a small term that both precisions lost
        found = settled(value(8 * digits), value(12 * digits))
    if found is None:
        near, nearer = value(8 * digits, digits), value(16 * digits, 2 * digits)
        found = 0 if abs(nearer) < 1e-10 * abs(near) < 1e-20 else settled(near, nearer)
    if found is None or abs(found.imag) > 1e-30 * abs(found) or math.isinf(float(found.real)):
        return None
    return float(found.real)
