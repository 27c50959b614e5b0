"""The time symbol, and what a model's expressions may contain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pvslib._model import checks

t = sp.Symbol("t", real=True)


def expression(value: Any, where: str, compartments: Mapping[str, Any]) -> sp.Expr:
    """Return `value` as a supported expression, each compartment read at ``t - delay``."""
    try:
        expr = sp.sympify(value, strict=True)  # strict: text is never evaluated
    except sp.SympifyError:
        expr = None
    if not isinstance(expr, sp.Expr):
        raise ValueError(
            f"{where} is {value!r}; give a number or a sympy expression, such as -b * S(t)."
        )
    expr = expr.xreplace({s: t for s in expr.atoms(sp.Symbol) if s.name == "t"})
    if expr.has(sp.Derivative):
        raise ValueError(
            f"{where} holds a derivative. Neutral terms are not supported; "
            "write the equation with values of the compartments only."
        )
    if expr.has(sp.Integral):
        raise ValueError(
            f"{where} holds an integral. Distributed delays are not supported; "
            "give the integral a compartment of its own (the linear chain trick)."
        )
    if expr.has(sp.I, sp.nan, sp.oo, -sp.oo, sp.zoo):
        raise ValueError(
            f"{where} holds NaN, infinity or sympy's imaginary unit I; use finite real terms."
        )
    for symbol in expr.free_symbols:
        if symbol.name in compartments:
            raise ValueError(f"{where} uses {symbol} as a parameter; write {symbol}(t).")
    return expr.xreplace(
        {term: _reading(term, where, compartments) for term in expr.atoms(AppliedUndef)}
    )


def delay_of(term: AppliedUndef) -> sp.Expr:
    """Return the delay of a term such as ``S(t - tau)``."""
    return sp.expand(t - term.args[0])


def _reading(term: AppliedUndef, where: str, compartments: Mapping[str, Any]) -> sp.Expr:
    name = term.name
    if name not in compartments:
        hint = checks.unknown(name, compartments, where, "compartment")
        raise ValueError(f"{hint} If {term} is meant, add an equation for {name} to flow.")
    if len(term.args) != 1:
        raise ValueError(f"{where} holds {term}; a compartment takes the time alone: {name}(t).")
    delay = delay_of(term)
    if delay.has(AppliedUndef):
        fault = "A state-dependent delay is"
    elif delay.has(t):
        fault = "A delay that changes with time is"
    elif delay.is_negative:
        fault = "A future value (a negative delay) is"
    else:
        return compartments[name](t - delay)
    raise ValueError(
        f"{where} holds {term}. {fault} not supported; "
        f"write {name}(t - tau) with a constant tau >= 0."
    )
