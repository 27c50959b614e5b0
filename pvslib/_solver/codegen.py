"""From a model's sympy equations to one numeric function."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pvslib._model.model import Model
from pvslib._model.printing import Writer, define
from pvslib._model.switches import Landmarks, forgiving
from pvslib._model.terms import containing, delay_of, t
from pvslib._solver.jit import Callback

# What the generated function writes to `out`, for n compartments:
FLOW = 0  # the n rates, then for each the sum of the sizes of its terms
NOISE = 1  # n factors for each Wiener process
PULSE = 2  # plus a position in `model.pulses`: the n values after that pulse


class CompiledModel:
    """A model as ``callback(part, t, y, z, p, out)``.

    ``y`` is the state, and ``z[j]`` is compartment ``lagged[j, 0]`` at the delay numbered
    ``lagged[j, 1]``. Where a delay is zero, ``y`` is read in place of ``z``. ``p`` holds the
    delays, and then all else that depends on the parameters alone.
    """

    def __init__(self, model: Model) -> None:
        lagged = [
            (model.compartments.index(term.func), model.delays.index(delay_of(term)))
            for term in model.lagged
        ]
        self.lagged = np.array(lagged, dtype=np.int64).reshape(-1, 2)
        flow = list(model.flow.values())
        noise = [row.get(c, sp.S.Zero) for row in model.noise for c in model.compartments]
        self.reads_time = not containing(flow, [t]).isdisjoint(flow)
        self.landmarks = Landmarks(flow + noise, model.parameters)

        blocks = {FLOW: flow, NOISE: noise}
        for k, pulse in enumerate(model.pulses):
            blocks[PULSE + k] = [forgiving(pulse.effect.get(c, c(t))) for c in model.compartments]
        names = {t: "t"} | {c(t): f"y{i}" for i, c in enumerate(model.compartments)}
        names |= {term: f"z{j}" for j, term in enumerate(model.lagged)}
        lines = [f"y{i} = y[{i}]" for i in range(len(flow))]
        lines += [f"z{j} = y{i} if p[{d}] == 0.0 else z[{j}]" for j, (i, d) in enumerate(lagged)]
        constants: dict[Any, str] = {}
        for part, formulas in blocks.items():
            writer = _Hoisting(names, formulas, constants, len(model.delays))
            results = [writer.write(formula) for formula in formulas]
            if part == FLOW:
                results += map(writer.size, formulas)
            body = [*writer.lines, *(f"out[{i}] = {code}" for i, code in enumerate(results))]
            lines += [f"if part == {part}:", *(f"    {line}" for line in body)] if body else []
        self.callback = _compile(tuple(lines))

        arguments = {symbol: f"a{i}" for i, symbol in enumerate(model.parameters)}
        plain = Writer(arguments, arrays=False)
        values = ", ".join(map(plain.write, constants))
        self._evaluate = define(arguments.values(), [*plain.lines, f"return [{values}]"])

    def constants(self, values: Mapping[str, float], delays: Iterable[float]) -> NDArray[Any]:
        """Return the argument `p`, given `Model.values`."""
        try:
            with np.errstate(all="ignore"):
                constants = [*delays, *self._evaluate(*values.values())]
            if math.isfinite(sum(constants)):
                return np.array(constants, dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            pass
        raise ValueError(
            "params make a term of the model undefined or infinite, as a division by zero "
            "does; change the values, or write the term's limit with Piecewise, on a symbol "
            "that is not declared positive."
        )


class _Hoisting(Writer):
    """Writes an entry of `p` for whatever does not change during a run."""

    def __init__(
        self, names: Mapping[Any, str], formulas: list[Any], constants: dict[Any, str], offset: int
    ) -> None:
        super().__init__(names, arrays=False)
        self._varying, self._constants, self._offset = (
            containing(formulas, names),
            constants,
            offset,
        )

    def write(self, expr: Any, guarded: bool = False) -> str:
        # A branch of a Piecewise may be undefined where it is not taken, so it stays in place.
        if expr in self._varying or not (expr.is_Symbol or (expr.args and not guarded)):
            return super().write(expr, guarded)
        return self._constants.setdefault(expr, f"p[{self._offset + len(self._constants)}]")

    def size(self, rate: Any) -> str:
        terms = self._operands(rate, False) if rate.is_Add and rate in self._varying else [rate]
        return self._sum([f"abs({self.write(term)})" for term in terms])

    def _operands(self, expr: Any, guarded: bool) -> list[Any]:
        operands = super()._operands(expr, guarded)
        if operands != list(expr.args):
            self._varying |= containing(operands, self._varying)
        fixed = [x for x in operands if x not in self._varying]
        if guarded or not fixed:
            return operands
        constant = expr.func(*fixed, evaluate=False)
        self._known[constant] = self.write(constant)  # so that a divisor too is one entry of `p`
        return [constant, *(x for x in operands if x in self._varying)]


@lru_cache(maxsize=256)
def compiled(model: Model) -> CompiledModel:
    """Return the compiled form of `model`, built on first use."""
    return CompiledModel(model)


@lru_cache(maxsize=256)
def _compile(lines: tuple[str, ...]) -> Callback:
    return Callback(lines)
