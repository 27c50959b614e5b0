"""From a model's sympy equations to one numeric function.

Symbols are printed by position (``y0``, ``z0``, ``p[0]``), so no name ever becomes code.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.relational import Relational
from sympy.printing.pycode import PythonCodePrinter

from pvslib._model import switches as _switches
from pvslib._model.model import Model
from pvslib._model.terms import delay_of, t
from pvslib._solver.jit import Callback

# What the generated function writes to `out`, for n compartments:
FLOW = 0  # the n rates, then for each the sum of the sizes of its terms
PULSE = 1  # the n values after a pulse
NOISE = 2  # n factors for each Wiener process


@dataclass(frozen=True)
class Numbers:
    """What a set of parameters makes of a model."""

    constants: NDArray[np.float64]  # the argument `p`; it begins with the delays
    delays: list[float]
    period: float  # infinite if there is no pulse


class CompiledModel:
    """A model as ``callback(part, t, y, z, p, out)``.

    ``y`` is the state, and ``z[j]`` is compartment ``lagged[j, 0]`` at the delay numbered
    ``lagged[j, 1]``. Where a delay is zero, ``y`` is read in place of ``z``.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        lagged = [
            (model.compartments.index(term.func), model.delays.index(delay_of(term)))
            for term in model.lagged
        ]
        self.lagged = np.array(lagged, dtype=np.int64).reshape(-1, 2)
        self._state = {
            c(t): sp.Symbol(f"y{i}", real=True) for i, c in enumerate(model.compartments)
        }
        self._state |= {term: sp.Symbol(f"z{j}", real=True) for j, term in enumerate(model.lagged)}
        self._varying = (t, *self._state.values())
        flow = [rate.xreplace(self._state) for rate in model.flow.values()]
        self.reads_time = any(rate.has(t) for rate in flow)

        self._constants = [*model.delays, model.period if model.pulse else sp.S.Zero]
        self.callback = _compile(self._source(flow, lagged))
        positions = {s: sp.Symbol(f"a{i}") for i, s in enumerate(model.parameters)}
        values = ", ".join(_print(c.xreplace(positions)) for c in self._constants)
        arguments = ", ".join(map(str, positions.values()))
        self._evaluate = _define(f"def function({arguments}):\n    return [{values}]")

        steps = _switches.in_time(sp.Tuple(*flow), tuple(self._state.values()))
        steps = [x.xreplace(positions) for x in steps]
        self._steps: Any = steps and sp.lambdify(
            [t, *positions.values()], steps, ["scipy", "numpy"]
        )

    def numbers(self, values: dict[str, float]) -> Numbers:
        """Evaluate all that depends on the parameters alone, given `Model.values`."""
        try:
            constants = self._evaluate(*values.values())
            finite = math.isfinite(sum(constants))
        except (ArithmeticError, ValueError, TypeError):
            finite = False
        if not finite:
            raise ValueError(
                "params make a term of the model undefined or infinite, as a division by zero "
                "does; change the values, or write the term's limit with Piecewise."
            )
        count = len(self._model.delays)
        for delay, value in zip(self._model.delays, constants, strict=False):
            if value < 0:
                raise ValueError(
                    f"params make the delay {delay} equal {value:g}, a future value; "
                    "give a delay that is not negative."
                )
        period = constants[count] if self._model.pulse else math.inf
        if period <= 0:
            raise ValueError(
                f"params make the period {self._model.period} equal {period:g}; "
                "give a positive period."
            )
        return Numbers(np.array(constants, dtype=float), constants[:count], period)

    def switches(self, values: dict[str, float], t_end: float) -> list[float]:
        """Return the times at which a condition on ``t`` changes, so that no burst is missed."""
        if not self._steps:
            return []
        numbers = np.array([*values.values()])
        return _switches.changes(lambda times: np.column_stack(self._steps(times, *numbers)), t_end)

    def _source(self, flow: list[Any], lagged: list[tuple[int, int]]) -> str:
        model = self._model
        parts = {
            FLOW: flow + [sp.Add(*map(_size, sp.Add.make_args(rate))) for rate in flow],
            PULSE: [
                _forgiving(model.pulse.get(c, c(t)).xreplace(self._state))
                for c in model.compartments
            ],
            NOISE: [row.get(c, sp.S.Zero) for row in model.noise for c in model.compartments],
        }
        lines = [f"y{i} = y[{i}]" for i in range(len(flow))]
        lines += [f"z{j} = y{i} if p[{d}] == 0.0 else z[{j}]" for j, (i, d) in enumerate(lagged)]
        for part, expressions in parts.items():
            if expressions:
                codes = [_print(self._hoist(e.xreplace(self._state))) for e in expressions]
                targets = ", ".join(f"out[{i}]" for i in range(len(codes)))
                lines.append(f"if part == {part}: {targets} = {', '.join(codes)}")
        return "\n    ".join(["def function(part, t, y, z, p, out):", *lines])

    def _hoist(self, expr: Any, guarded: bool = False) -> Any:
        """Replace what does not change during a run by entries of `p`."""
        if expr in self._varying or not expr.free_symbols:
            return expr
        # A branch of a Piecewise may be undefined where it is not taken, so it stays in place.
        if expr.is_Symbol or not (guarded or expr.has(*self._varying)):
            if expr not in self._constants:
                self._constants.append(expr)
            return sp.Symbol(f"p[{self._constants.index(expr)}]", real=True)
        args = expr.args
        if (expr.is_Add or expr.is_Mul) and not guarded:
            fixed = [a for a in args if not a.has(*self._varying)]
            args = [expr.func(*fixed), *(a for a in args if a not in fixed)]
        guarded = guarded or isinstance(expr, sp.Piecewise)
        return expr.func(*(self._hoist(a, guarded) for a in args))


@lru_cache(maxsize=256)
def compiled(model: Model) -> CompiledModel:
    """Return the compiled form of `model`, built on first use."""
    return CompiledModel(model)


class _size(sp.Function):
    """An absolute value that sympy leaves alone; `Abs` would try to simplify."""


class _gap(sp.Function):
    """The difference of two numbers, or zero if they differ by rounding alone."""


def _forgiving(pulse: Any) -> Any:
    """Let the third pulse with period 0.7 meet ``t >= 2.1``, though 3 * 0.7 < 2.1 in floats."""
    conditions = (x for x in pulse.atoms(Relational) if x.has(t))
    return pulse.xreplace({x: x.func(_gap(x.lhs, x.rhs), 0) for x in conditions})


class _Printer(PythonCodePrinter):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    _print_Integer = _print_Rational = _print_Half = _print_Float

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        if expr.exp.is_Integer and 1 < expr.exp < 64:
            return f"({self._print(expr.base)})**{expr.exp}"
        return str(super()._print_Pow(expr, rational))

    def _print_Piecewise(self, expr: Any) -> str:
        branches = (f"({self._print(e)}) if ({self._print(c)}) else " for e, c in expr.args)
        return f"({''.join(branches)}math.nan)"

    def _print__size(self, expr: Any) -> str:
        return f"abs({self._print(expr.args[0])})"

    def _print__gap(self, expr: Any) -> str:
        a, b = (f"({self._print(side)})" for side in expr.args)
        return f"({a} - {b} if abs({a} - {b}) > 4e-15 * abs({a}) else 0.0)"

    def _print_Heaviside(self, expr: Any) -> str:
        return str(self._print(expr.rewrite(sp.Piecewise)))

    def _print_factorial(self, expr: Any) -> str:
        return f"math.gamma(1.0 + ({self._print(expr.args[0])}))"


def _print(expr: Any) -> str:
    try:
        return str(_Printer({"strict": True}).doprint(expr))
    except NotImplementedError:
        names = ", ".join(sorted({type(f).__name__ for f in expr.atoms(sp.Function)}))
        raise ValueError(
            f"The model holds a function that the solver cannot evaluate (among: {names}); "
            "write it with elementary functions, Piecewise, Min or Max."
        ) from None


def _define(source: str) -> Callable[..., Any]:
    scope: dict[str, Any] = {"math": math}
    exec(source, scope)
    return scope["function"]


@lru_cache(maxsize=256)
def _compile(source: str) -> Callback:
    return Callback(_define(source))
