"""One period of the long run, cut at the pulses, with its times as formulas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cmp_to_key
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from pvslib._model.model import Model
from pvslib._model.terms import t
from pvslib._symbolic.linear import NoClosedFormError

MAX_PIECES = 12
_CURE = "Put in numbers with model.subs, or write each time as a share of one period, as T / 4."


class Rounds:
    """The pieces of (0, period], each ended by the pulses that fall there.

    A first time that may be anywhere within its period is a private symbol; see `restored`.
    """

    def __init__(self, model: Model) -> None:
        pulses = [pulse for pulse in model.pulses if not pulse.at]
        periods = [x for x in (model.period, *(pulse.every for pulse in pulses)) if x is not None]
        if not periods:
            raise NoClosedFormError(
                "The model has no period, so no stroboscopic map; pass period=T to Model."
            )
        ratios = [sp.cancel(period / periods[0]) for period in periods]
        if not all(ratio.is_Rational for ratio in ratios):
            listed = " and ".join(map(str, dict.fromkeys(periods)))
            raise NoClosedFormError(f"The periods {listed} have no known common period. {_CURE}")
        turns = math.lcm(*(ratio.p for ratio in ratios))
        self.period = turns * periods[0]
        self._anywhere: dict[Any, Any] = {}
        self._meaning: dict[Any, Any] = {}
        self._private: dict[Any, Any] = {}

        falls: dict[Any, list[Any]] = {self.period: []}
        for pulse in pulses:
            repeats, phase = sp.cancel(self.period / pulse.every), self._phase(pulse, pulses)
            for turn in range(min(repeats, MAX_PIECES + 1)):
                time = phase + turn * pulse.every
                known = (other for other in falls if self._sign(time - other) == 0)
                falls.setdefault(next(known, time), []).append(pulse.effect)
        if len(falls) > MAX_PIECES:
            raise NoClosedFormError(
                f"The common period {self.period} has more than {MAX_PIECES} pieces between "
                "pulses; simulate the model instead."
            )
        self.ends = sorted(falls, key=cmp_to_key(self._order))
        self.starts = [sp.S.Zero, *self.ends[:-1]]
        self.jumps = [_in_turn(falls[end], model.compartments) for end in self.ends]

    def restored(self, expr: Any) -> Any:
        """Return `expr` in the model's own symbols."""
        return expr.xreplace(self._meaning)

    def joined(self, pieces: Sequence[Any]) -> Any:
        """Return one formula in ``t``, given one for each piece."""
        conditions = [*(t <= end for end in self.ends[:-1]), True]
        return self.restored(sp.Piecewise(*zip(pieces, conditions, strict=True)))

    def split(self, formula: Any) -> list[Any]:
        """Return what `formula` is on each piece."""
        if len(self.ends) == 1:
            return [formula]
        formula = formula.xreplace(self._private)
        pieces = []
        for start, end in zip(self.starts, self.ends, strict=True):
            inside = start + (end - start) / (1 + sp.Dummy(positive=True))
            decided = {
                x: x.func(self._order(x.lhs.subs(t, inside), x.rhs.subs(t, inside)), 0)
                for x in formula.atoms(Relational)
                if x.has(t)
            }
            pieces.append(formula.xreplace(decided))
        return pieces

    def _phase(self, pulse: Any, pulses: list[Any]) -> Any:
        """Return the time in (0, every] at which a pulse falls."""
        share = sp.factor(pulse.first / pulse.every)
        if share.is_number:
            return (share + 1 - sp.ceiling(share)) * pulse.every
        if share.is_positive and sp.factor(1 - share).is_nonnegative:
            return pulse.first
        alike = [k for k, other in enumerate(pulses) if other._times == pulse._times]
        phase = sp.Symbol(f"({pulse.first} mod {pulse.every})", positive=True)
        # Where it meets the other pulses, it must fall on the side that the list gives it.
        if 0 < alike[0] == len(pulses) - len(alike):
            rest = sp.Mod(pulse.first, pulse.every)
            self._meaning[phase], self._private[rest] = rest, phase
        elif alike[-1] == len(alike) - 1:
            rest = sp.Mod(-pulse.first, pulse.every)
            self._meaning[phase], self._private[rest] = pulse.every - rest, pulse.every - phase
        else:
            raise NoClosedFormError(f"The order of the pulses depends on {pulse.first}. {_CURE}")
        self._anywhere.setdefault(phase, pulse.every / (1 + sp.Dummy(positive=True)))
        return phase

    def _sign(self, time: Any) -> Any:
        share = sp.factor(time.xreplace(self._anywhere) / self.period)
        return 0 if share == 0 else 1 if share.is_positive else -1 if share.is_negative else None

    def _order(self, a: Any, b: Any) -> int:
        if (sign := self._sign(a - b)) is None:
            raise NoClosedFormError(f"The order of the times {a} and {b} is not known. {_CURE}")
        return int(sign)


def _in_turn(effects: list[Any], compartments: Sequence[Any]) -> dict[Any, Any]:
    """Return the one effect of several that act one after another."""
    state = {c(t): c(t) for c in compartments}
    for effect in effects:
        state |= {c(t): after.xreplace(state) for c, after in effect.items()}
    return {c: state[c(t)] for c in compartments}
