"""From formulas to Python code that means the same.

sympy's printers drop the brackets round some functions (``-Mod(t, 1) * y`` becomes
``-y * t % 1``) and round floats to 15 digits. Here each operation is a statement of its own,
so precedence never arises, and what occurs twice is computed once. No name becomes code.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import scipy
import sympy as sp
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import MpmathPrinter, PythonCodePrinter

MODULES: dict[str, Any] = {"math": math, "numpy": np, "scipy": scipy}


class gap(sp.Function):
    """The difference of two numbers, or zero if they differ by rounding alone."""

    is_real = True


# NumPy's functions overflow to infinity, as in a steep logistic curve, where math's raise.
_ANY = {
    gap: "({0} - {1}) * (abs({0} - {1}) > 1e-10 * abs({0}))",  # Mod(t, 1) has the error of t
    sp.exp: "numpy.exp({0})",
    sp.cosh: "numpy.cosh({0})",
    sp.sinh: "numpy.sinh({0})",
    sp.sech: "1.0 / numpy.cosh({0})",
    sp.csch: "1.0 / numpy.sinh({0})",
    sp.coth: "1.0 / numpy.tanh({0})",
    sp.floor: "numpy.floor({0})",
    sp.ceiling: "numpy.ceil({0})",
    sp.sign: "numpy.sign({0})",
    sp.Mod: "{0} % {1}",
    sp.frac: "{0} % 1.0",
    sp.Heaviside: "1.0 * ({0} > 0.0) + {1} * ({0} == 0.0)",
    sp.KroneckerDelta: "1.0 * ({0} == {1})",
    sp.sinc: "numpy.sinc({0} / numpy.pi)",
    sp.re: "{0}",
    sp.im: "0.0 * {0}",
    sp.conjugate: "{0}",
    sp.UnevaluatedExpr: "{0}",
}
_SCALAR = _ANY | {sp.factorial: "math.gamma(1.0 + {0})", sp.Not: "not {0}"}
_ARRAY = _ANY | {sp.factorial: "scipy.special.gamma(1.0 + {0})", sp.Not: "numpy.logical_not({0})"}
_REWRITTEN: tuple[Any, ...] = (sp.sec, sp.csc, sp.cot, sp.sech, sp.csch, sp.coth)
_REWRITTEN += (sp.asec, sp.acsc, sp.acot, sp.asech, sp.acsch, sp.acoth)
# Operations on any number of arguments: for scalars, and for arrays.
_FOLDED = {
    sp.Max: ("numpy.maximum({0}, {1})",) * 2,
    sp.Min: ("numpy.minimum({0}, {1})",) * 2,
    sp.And: ("({0} and {1})", "numpy.logical_and({0}, {1})"),
    sp.Or: ("({0} or {1})", "numpy.logical_or({0}, {1})"),
    sp.Xor: ("({0} != {1})", "numpy.logical_xor({0}, {1})"),
}


class Writer:
    """Collects in `lines` the statements that compute formulas, given `names` for their terms."""

    def __init__(self, names: Mapping[Any, str], *, arrays: bool) -> None:
        self.lines: list[str] = []
        self._known, self._arrays = dict(names), arrays

    def write(self, expr: Any, guarded: bool = False) -> str:
        """Return code for `expr`. If `guarded`, it may be undefined unless that code is reached."""
        if expr in self._known:
            return self._known[expr]
        if expr.is_Atom:
            return _literal(expr)
        code = self._operation(expr, guarded)
        if guarded:
            return f"({code})"
        name = self._known[expr] = f"x{len(self.lines)}"
        self.lines.append(f"{name} = {code}")
        return name

    def _operation(self, expr: Any, guarded: bool) -> str:
        if expr.is_Mul:
            return self._product(self._operands(expr, guarded), guarded)
        if expr.is_Add:
            return self._sum([self.write(x, guarded) for x in self._operands(expr, guarded)])
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr.args)
        if isinstance(expr, sp.ITE):
            return self.write(expr.to_nnf(), guarded)
        args = [self.write(argument, guarded) for argument in expr.args]
        if expr.is_Pow:
            if expr.exp.is_Integer and 1 < expr.exp <= 4:
                return " * ".join(args[:1] * int(expr.exp))
            if expr.exp is sp.S.Half:
                return f"numpy.sqrt({args[0]})"
            return f"1.0 / {args[0]}" if expr.exp == -1 else f"numpy.power({args[0]}, {args[1]})"
        if expr.is_Relational:
            return f" {expr.rel_op} ".join(args)
        if expr.func in _FOLDED:
            return functools.reduce(_FOLDED[expr.func][self._arrays].format, args)
        return _template(expr.func, len(args), self._arrays).format(*args)

    def _operands(self, expr: Any, guarded: bool) -> list[Any]:
        return list(in_range(expr) if expr.is_Mul else expr.args)

    def _sum(self, terms: list[str]) -> str:
        if (half := len(terms) // 2) < 16:
            return " + ".join(terms)
        return f"({self._sum(terms[:half])}) + ({self._sum(terms[half:])})"  # limits recursion

    def _product(self, factors: Iterable[Any], guarded: bool) -> str:
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor.exp == -1 and factor not in self._known:
                below.append(self.write(factor.base, guarded))
            elif factor.is_Rational and factor.p == 1 and factor.q < 2**53:
                below.append(_literal(factor.q))  # t / 365 is exact where t * (1 / 365) is not
            else:
                above.append(self.write(factor, guarded))
        return " / ".join([" * ".join(above) or "1.0", *below])

    def _cases(self, cases: Any) -> str:
        guarded = not self._arrays
        pairs = [(self.write(x, guarded), self.write(when, guarded)) for x, when in cases]
        if guarded:
            return "".join(f"{x} if {when} else " for x, when in pairs) + "math.nan"
        values, conditions = (", ".join(column) for column in zip(*pairs, strict=True))
        return f"numpy.select([{conditions}], [{values}], math.nan)[()]"


def numeric(arguments: Iterable[Any], formulas: Iterable[Any]) -> Callable[..., list[Any]]:
    """Return a function from floats or arrays, one for each argument, to a list of values.

    An argument may be any term, such as ``S(t - tau)``. A constant formula gives a scalar.
    """
    arguments = list(arguments)
    names = [f"a{i}" for i in range(len(arguments))]
    writer = Writer(dict(zip(arguments, names, strict=True)), arrays=True)
    results = [writer.write(sp.sympify(formula)) for formula in formulas]
    return define(names, [*writer.lines, f"return [{', '.join(results)}]"])


def lambdified(arguments: Any, formulas: Any, module: str = "math", **options: Any) -> Any:
    """Return `sympy.lambdify` for ``"math"`` or ``"mpmath"``, with every function in brackets.

    This is for what checks `Writer`'s code, and so must not share it.
    """
    precise = module == "mpmath"
    settings = {"fully_qualified_modules": False, "allow_unknown_functions": precise}
    printer = (_MpmathPrinter if precise else _MathPrinter)(settings | {"inline": True})
    modules = ["mpmath"] if precise else [_SATURATING | MODULES, "math"]
    return sp.lambdify(arguments, formulas, modules, printer=printer, **options)


class _Brackets(PythonCodePrinter):
    def _print(self, expr: Any, **options: Any) -> str:
        # sympy would rewrite these, and with them a power in the argument as exp(log(...)).
        rewritten = isinstance(expr, _REWRITTEN)
        code = self._print_not_supported(expr) if rewritten else super()._print(expr, **options)
        return f"({code})" if isinstance(expr, sp.Function | sp.UnevaluatedExpr) else code

    def _print_Heaviside(self, expr: Any) -> str:
        x, at_zero = map(self._print, expr.args)
        return f"1 if {x} > 0 else 0 if {x} < 0 else {at_zero}"


class _MpmathPrinter(_Brackets, MpmathPrinter):
    def _print_not_supported(self, expr: Any) -> str:
        if not isinstance(expr, _REWRITTEN):
            return str(super()._print_not_supported(expr))
        return f"{type(expr).__name__}({self._print(expr.args[0])})"


class _MathPrinter(_Brackets):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Mul(self, product: Any) -> str:
        if (factors := in_range(product)) != product.args:
            return "(" + "*".join(f"({self._print(factor)})" for factor in factors) + ")"
        return str(super()._print_Mul(product))

    def _print_not_supported(self, expr: Any) -> str:
        slots = (f"({self._print(argument)})" for argument in expr.args)
        return _template(expr.func, len(expr.args), True).format(*slots)

    def _print_factorial(self, expr: Any) -> str:
        return f"gamma(1 + {self._print(expr.args[0])})"


def _exp(x: float) -> float:
    return math.inf if x > 709.78 else math.exp(x)


_SATURATING = {"exp": _exp, "cosh": lambda x: (_exp(x) + _exp(-x)) / 2}


def define(arguments: Iterable[str], lines: Iterable[str], **names: Any) -> Callable[..., Any]:
    """Return the function with these arguments and statements, which may read `names`."""
    scope: dict[str, Any] = MODULES | names
    exec("\n    ".join([f"def function({', '.join(arguments)}):", *lines]), scope)
    return scope["function"]


def in_range(product: Any) -> tuple[Any, ...]:
    """Return the factors of a product, with a vast or tiny number put back into its exponential.

    sympy turns ``exp(-50.0 * (t - 20))`` into ``2e434 * exp(-50.0 * t)``, which floats cannot hold.
    """
    number, *rest = product.args
    powers = [factor for factor in rest if isinstance(factor, sp.exp)]
    if not (powers and number.is_Float) or 1e-20 < abs(float(number)) < 1e20:
        return tuple(product.args)
    exponent = sp.Add(sp.log(abs(number)), *(power.exp for power in powers))
    others = [factor for factor in rest if factor not in powers]
    return (sp.sign(number), sp.exp(exponent, evaluate=False), *others)


def _literal(atom: Any) -> str:
    if atom is sp.true or atom is sp.false:
        return str(atom)
    try:
        value = float(atom)
    except TypeError:
        if atom.is_Symbol:
            raise ValueError(f"The formula holds {atom}, which has no value.") from None
        value = math.nan  # complex infinity, as a division by zero leaves
    return re.sub("inf|nan", r"math.\g<0>", f"({value!r})")


@functools.cache
def _template(function: Any, count: int, arrays: bool) -> str:
    """Return the code of a function with a slot for each argument; sympy knows most of them."""
    if known := (_ARRAY if arrays else _SCALAR).get(function):
        return known
    printer = (SciPyPrinter if arrays else PythonCodePrinter)({"strict": True})
    try:
        code = printer.doprint(function(*sp.symbols(f"slot:{count}", seq=True)))
    except (NotImplementedError, TypeError, ValueError, AttributeError, RecursionError):
        code = None
    if code is None or not set(printer.module_imports) <= {"math", "numpy", "scipy.special"}:
        raise ValueError(
            f"The formula holds {function.__name__}, which cannot be evaluated here; "
            "write it with elementary functions, Piecewise, Min or Max."
        )
    return re.sub(r"slot(\d+)", r"{\1}", code)
