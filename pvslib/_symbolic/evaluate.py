"""Numbers from formulas, accurate also where rates coincide and terms cancel."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from pvslib._model import checks
from pvslib._model.printing import define
from pvslib._model.terms import plain_symbols
from pvslib._symbolic.algebra import in_mpmath

TOLERANCE = 1e-12  # a float result is kept if its relative error is bounded by this
_EPS = 2.0**-53
_TINY = 5e-324  # what underflow loses
# Each operation, with the first-order error that its value z inherits from dx and dy.
_RULES = {
    sp.Add: ("{x} + {y}", "{dx} + {dy}"),
    sp.Mul: ("{x} * {y}", "{dx} * abs({y}) + (abs({x}) + {dx}) * {dy}"),
    sp.Pow: ("power({x}, {y})", "abs({z}) * (abs({y} / {x}) * {dx} + abs(log(abs({x}))) * {dy})"),
    sp.Max: ("maximum({x}, {y})", "{dx} + {dy}"),
    sp.Min: ("minimum({x}, {y})", "{dx} + {dy}"),
    sp.Mod: (
        "{x} % {y}",
        "where(minimum(abs({z}), abs({y} - {z})) < (e := {dx} + abs({x} / {y}) * {dy}), "
        "math.inf, e)",
    ),
    sp.exp: ("exp({x})", f"{{z}} * {{dx}} + {_TINY}"),
    sp.log: ("log({x})", "{dx} / abs({x})"),
    sp.sin: ("sin({x})", "{dx}"),
    sp.cos: ("cos({x})", "{dx}"),
    sp.Abs: ("abs({x})", "{dx}"),
}


def _where(condition: bool, x: float, y: float) -> float:
    return x if condition else y


_FOR_FLOATS: dict[str, Any] = {"power": math.pow, "maximum": max, "minimum": min, "where": _where}
_FOR_FLOATS |= {name: getattr(math, name) for name in ("exp", "log", "sin", "cos")}
_FOR_ARRAYS = {name: getattr(np, name) for name in _FOR_FLOATS}


def evaluate(expr: Any, params: Mapping[Any, Any], *, undefined: float | None = None) -> Any:
    """Return the value of a formula, to 12 significant digits or more.

    Where terms cancel, the value is computed in higher precision. Where the formula reads
    0/0, as when two rates coincide, the value is its limit; a symbol tends to 0 from above.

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
    expr, symbols, names, for_floats, for_arrays = _prepared(expr)
    values = _values(params, names)
    if {*map(type, values.values())} <= {float}:
        try:
            value, error = for_floats(*map(values.get, names))
            if error <= TOLERANCE * abs(value) < math.inf:
                return value
        except (ArithmeticError, ValueError):
            pass

    values = {name: np.asarray(value)[()] for name, value in values.items()}
    try:
        shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in values.items() if x.shape)
        raise ValueError(f"params holds arrays of shapes {shapes}; they must broadcast.") from None

    with np.errstate(all="ignore"):
        value, error = for_arrays(*map(values.get, names))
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
def _prepared(expr: Any) -> tuple[Any, ...]:
    expr = plain_symbols(sp.sympify(expr).doit())
    for term in expr.atoms(AppliedUndef):
        raise ValueError(f"expr holds {term}; substitute a formula or a number for it first.")
    symbols = tuple(sorted(expr.free_symbols, key=lambda symbol: symbol.name))
    source = _with_error(expr, symbols)
    functions = (
        define(*source, **_FOR_FLOATS, number=float),
        define(*source, **_FOR_ARRAYS, number=np.float64),
    )
    return expr, symbols, [symbol.name for symbol in symbols], *functions


def _values(params: Any, names: list[str]) -> dict[str, Any]:
    if not hasattr(params, "items"):
        raise ValueError(f"params is a {type(params).__name__}; give a dict of values by name.")
    values: dict[str, Any] = {}
    for key, given in params.items():
        name = key if type(key) is str else checks.name_of(key)
        if name not in names and name != "t":
            continue
        if name in values:
            raise ValueError(f"params gives {name!r} twice; keep one of them.")
        if isinstance(given, float | int) and abs(given) < 1e300:
            values[name] = float(given)
            continue
        array = np.asarray(given)
        if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
            numbers = [checks.number(x, f"params[{name!r}]") for x in array.ravel().tolist()]
            array = np.reshape(numbers, array.shape)
        values[name] = array.astype(float)[()]
    if absent := [repr(name) for name in names if name not in values]:
        raise ValueError(f"params lacks {', '.join(absent)}; add a value for each symbol.")
    return values


def _with_error(expr: Any, symbols: tuple[Any, ...]) -> tuple[list[str], list[str]]:
    """Write a function for the value in floats and a bound on its error; NaN if there is none."""
    arguments = [f"a{k}" for k in range(len(symbols))]
    known = {symbol: (name, "0.0") for symbol, name in zip(symbols, arguments, strict=True)}
    lines: list[str] = []

    def step(rule: tuple[str, str], x: str = "", dx: str = "", y: str = "", dy: str = "") -> Any:
        z, dz = f"x{len(lines)}", f"d{len(lines)}"
        value, error = (text.format(x=x, dx=dx, y=y, dy=dy, z=z) for text in rule)
        lines.append(f"{z} = {value}; {dz} = {error} + {_EPS} * abs({z})")
        return z, dz

    def choose(otherwise: tuple[str, str], case: Any) -> tuple[str, str]:
        value, condition = case.args
        if condition is sp.true:
            return write(value)
        if not condition.is_Relational:
            raise NotImplementedError
        (a, da), (b, db) = map(write, condition.args)
        chosen = f"where({a} {condition.rel_op} {b}, {{}}, {{}})".format
        error = f"where(abs({a} - {b}) >= {da} + {db}, {chosen('{dx}', '{dy}')}, math.inf)"
        return step((chosen("{x}", "{y}"), error), *write(value), *otherwise)

    def write(part: Any) -> tuple[str, str]:
        if part in known:
            return known[part]
        if part.is_Integer and abs(part.p) < 2**53:
            return f"({float(part)})", "0.0"
        if part.is_Number or part.is_NumberSymbol:
            result = step((f"number('{float(part)}')", "0.0"))
        elif part.func is sp.Piecewise:
            result = reduce(choose, part.args[::-1], ("math.nan", "math.nan"))
        elif part.func not in _RULES:
            raise NotImplementedError
        elif len(part.args) == 1:
            result = step(_RULES[part.func], *write(part.args[0]))
        else:
            result = reduce(lambda x, y: step(_RULES[part.func], *x, *y), map(write, part.args))
        return known.setdefault(part, result)

    try:
        value, error = write(expr)
    except NotImplementedError:
        return arguments, ["return math.nan, math.nan"]
    return arguments, [*lines, f"return {value}, {error}"]


def _precise(function: Callable[..., Any], point: list[float]) -> float | None:
    """Return the value at `point`, or else the limit there; None if neither is finite and real."""
    digits = 50 + 2 * round(max((abs(math.log10(abs(x))) for x in point if x), default=0))

    def value(precision: int, distance: int | None = None) -> Any:
        with mpmath.workdps(precision):
            at = [mpmath.mpf(x) for x in point]
            if distance:
                # Each distance has its own direction and side, so a limit that depends on them is
                # refused. Zero is approached from above alone, as a rate would approach it.
                step, side = mpmath.mpf(10) ** -distance, -1 if distance == digits else 1
                at = [
                    x + step * (side if x else 1) * math.log(distance + 7 * k)
                    for k, x in enumerate(at)
                ]
            try:
                return mpmath.mpmathify(function(*at))
            except (ZeroDivisionError, TypeError):  # TypeError: complex numbers have no order
                return mpmath.nan
            except NameError as error:
                raise ValueError(f"expr holds {error.name}, which cannot be evaluated.") from None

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
