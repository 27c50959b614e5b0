"""A model's equations and their derivatives, as functions of arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pvslib._model import switches
from pvslib._model.model import Model
from pvslib._model.terms import delay_of, t

Array = NDArray[Any]
Past = Callable[[float], Array]  # a delay -> the states that long ago, compartments last
NOT_ISOLATED = (
    "has no single solution. Either a total is conserved (write its value, such as 1, in place "
    "of the sum, or one compartment as that value less the others), or a compartment grows for "
    "ever (leave it out with model.subsystem)."
)
# The periods that are compared with the first; a campaign or a lockdown may begin late.
_TURNS = np.r_[0:100, np.geomspace(100, 1e6, 25).round()]


class ThresholdError(ValueError):
    """No trustworthy threshold, orbit or equilibrium exists or could be found; says why."""


@dataclass(frozen=True)
class Setting:
    """The numbers that one set of parameters gives a model."""

    values: tuple[float, ...]
    period: float  # 1 for a model without one: a constant has every period
    delays: tuple[float, ...]  # zero, and then the model's delays

    @classmethod
    def of(cls, model: Model, values: Mapping[str, float]) -> Setting:
        # NumPy's floats turn a division by zero into infinity, which is reported later.
        numbers = tuple(map(np.float64, values.values()))
        with np.errstate(all="ignore"):
            period, *delays = map(float, _timing(model)(*numbers))
        if not 0 < period < np.inf:
            raise ThresholdError(f"params make the period {period:g}; it must be positive.")
        for symbol, delay in zip(model.delays, delays, strict=True):
            if not 0 <= delay < np.inf:
                raise ThresholdError(
                    f"params make the delay {symbol} = {delay:g}; a delay cannot be negative."
                )
        return cls(numbers, period, (0.0, *delays))


@lru_cache(maxsize=128)
def _timing(model: Model) -> Any:
    return sp.lambdify(model.parameters, [model.period or 1, *model.delays], dummify=True)


class Formulas:
    """An array of expressions in time, the parameters and the compartments `known`."""

    def __init__(self, entries: Any, model: Model, known: Sequence[Any]) -> None:
        entries = np.array(entries, dtype=object)
        self._shape = entries.shape
        self._filled = [index for index, entry in np.ndenumerate(entries) if entry != 0]
        self.expressions = sp.Tuple(*(entries[index] for index in self._filled))
        terms = sorted(self.expressions.atoms(AppliedUndef), key=sp.default_sort_key)
        self.reads = [((0, *model.delays).index(delay_of(x)), known.index(x.func)) for x in terms]
        plain = {x: sp.Dummy(real=True) for x in (t, *terms, *model.parameters)}
        self._function = sp.lambdify(
            list(plain.values()), list(self.expressions.xreplace(plain)), ["scipy", "numpy"]
        )

    def __call__(self, times: Array, past: Past, setting: Setting) -> Array:
        """Return the values, with the axes of `times` first."""
        states = {lag: past(setting.delays[lag]) for lag in {lag for lag, _ in self.reads}}
        terms = [states[lag][..., column] for lag, column in self.reads]
        result = np.zeros(times.shape + self._shape)
        found = self._function(times, *terms, *setting.values)
        for index, value in zip(self._filled, found, strict=True):
            result[(..., *index)] = value
        return result


class Equations:
    """The equations of some compartments, and their derivatives by those same compartments.

    They are evaluated where the compartments `absent` are zero and those `known` are given.
    """

    def __init__(
        self, model: Model, own: Sequence[Any], known: Sequence[Any], absent: Sequence[Any] = ()
    ) -> None:
        self.model, self.own, self._known, self._absent = model, own, known, absent
        self.names = tuple(str(c.name) for c in own)
        self._flow = [model.flow[c] for c in own]
        self._pulse = [model.pulse.get(c, c(t)) for c in own]
        by_delay = [self._derivatives(self._flow, delay) for delay in (0, *model.delays)]
        self.lags = [k for k, matrix in enumerate(by_delay) if k == 0 or np.any(matrix != 0)]
        self.jacobian = Formulas([by_delay[k] for k in self.lags], model, known)
        self.jump = Formulas(self._derivatives(self._pulse, 0), model, known)
        self.slopes = self.jacobian.expressions + self.jump.expressions

    @cached_property
    def flow(self) -> Formulas:
        return Formulas([without(f, self._absent) for f in self._flow], self.model, self._known)

    @cached_property
    def pulse(self) -> Formulas:
        return Formulas([without(f, self._absent) for f in self._pulse], self.model, self._known)

    @cached_property
    def is_linear(self) -> bool:
        return not self.slopes.has(AppliedUndef)

    @cached_property
    def conserves_total(self) -> bool:
        """Whether neither the flow nor the pulse changes the sum of these compartments."""
        jumps = sum(self._pulse) - sum(c(t) for c in self.own)
        changes = (without(x, self._absent) for x in (sum(self._flow), jumps))
        return all(sp.expand(x) == 0 for x in changes)

    @cached_property
    def seasonal(self) -> list[Formulas]:
        """The formulas that depend on time itself, and not only through the compartments."""
        return [f for f in self._in_use if _hide_compartments(f.expressions).has(t)]

    @cached_property
    def _in_use(self) -> tuple[Formulas, Formulas]:
        return (self.flow, self.pulse) if self.own == self._known else (self.jacobian, self.jump)

    @cached_property
    def conditions(self) -> Formulas:
        """Step functions of the state that change where the flow may jump."""
        steps = [x for x in switches.jumps(self.flow.expressions) if x.has(AppliedUndef)]
        return Formulas(steps, self.model, self._known)

    @cached_property
    def _steps(self) -> Formulas:
        """Step functions of time that change wherever a seasonal formula is not smooth."""
        found = sp.Tuple(*(f.expressions for f in self.seasonal))
        return Formulas(switches.in_time(found, (AppliedUndef,)), self.model, ())

    def breaks(self, setting: Setting) -> tuple[float, ...]:
        """Return the phases at which the equations jump, having checked that they are periodic."""
        if not self.seasonal:
            return (0.0,)
        self._require_periodic(setting)

        def steps(times: Array) -> Array:
            return self._steps(times, np.zeros, setting)  # type: ignore[arg-type]

        eighths = np.linspace(0, setting.period, 8, endpoint=False)
        return (*eighths, *switches.changes(steps, setting.period))

    def _require_periodic(self, setting: Setting) -> None:
        if self.model.period is None:
            raise ThresholdError(
                "The flow depends on t, but the model has no period; pass period= to Model."
            )
        random = np.random.default_rng(0)
        state = random.uniform(0.1, 0.2, len(self._known))
        for formulas in self.seasonal:
            is_flow = formulas is self._in_use[0]
            phases = random.uniform(size=64) if is_flow else np.ones(1)
            found = formulas(
                np.add.outer(_TURNS, phases) * setting.period, lambda _: state, setting
            )
            drift = (abs(found - found[0]).T / np.maximum(_TURNS, 100)).T  # per period
            if np.any(drift > 1e-11 * abs(found[0]).max(axis=0)):
                raise ThresholdError(
                    f"The equations depend on t and do not repeat after the period "
                    f"{setting.period:g}; the season must be the period or a whole fraction of it. "
                    "To vary the period, take whole numbers of seasons, or set the season's "
                    "amplitude to zero."
                )

    def _derivatives(self, expressions: Sequence[Any], delay: Any) -> Array:
        return np.array(
            [[derivative(f, c(t - delay), self._absent) for c in self.own] for f in expressions]
        )


def without(expression: Any, absent: Sequence[Any]) -> Any:
    """Return `expression` with the compartments `absent` at zero, now and in the past."""
    terms = expression.atoms(AppliedUndef)
    return expression.xreplace({x: sp.S.Zero for x in terms if x.func in absent})


def derivative(expression: Any, term: Any, absent: Sequence[Any]) -> Any:
    """Return the derivative by a term such as ``I(t - tau)``, where `absent` are zero."""
    x = sp.Dummy(real=True)
    slope = expression.xreplace({term: x}).diff(x).xreplace({x: term})
    slope = slope.xreplace(dict.fromkeys(slope.atoms(sp.DiracDelta), sp.S.Zero))
    if term.func in absent:
        slope = barely_present(slope, absent)
    # sympy writes the slope of I**q as q * I**q / I, which is 0/0 until the powers are joined.
    return without(sp.powsimp(slope) if absent else slope, absent)


def barely_present(expression: Any, absent: Sequence[Any]) -> Any:
    """Decide conditions such as ``I(t) > 0`` for a tiny positive infection, and not for none."""
    tiny = {x: sp.Float(1e-100) for x in expression.atoms(AppliedUndef) if x.func in absent}
    conditions = expression.atoms(Relational, sp.Heaviside, sp.sign)
    return expression.xreplace({x: x.xreplace(tiny) for x in conditions})


def _hide_compartments(expression: Any) -> Any:
    return expression.xreplace({x: sp.Dummy() for x in expression.atoms(AppliedUndef)})


def cycles(feeds: Array) -> list[Array]:
    """Group the indices that feed one another; a linear system's spectrum is that of its groups."""
    count, labels = connected_components(feeds, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


@lru_cache(maxsize=128)
def whole(model: Model) -> Equations:
    """Return all the equations of a model."""
    return Equations(model, model.compartments, model.compartments)
