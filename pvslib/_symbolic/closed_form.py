"""The infection-free solution in closed form, and the steps that lead to it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pvslib._model import checks
from pvslib._model.model import Model, require_model
from pvslib._model.terms import t
from pvslib._symbolic import linear
from pvslib._symbolic.algebra import equal, exact, vanishes
from pvslib._symbolic.formulas import Formulas, Residuals
from pvslib._symbolic.linear import Modes, NoClosedFormError, tidy

_NOT_ISOLATED = (
    "The infection-free system has no isolated {}: some total is conserved, or grows without "
    "bound. If the population is constant, write its size (such as 1) in place of the sum. "
    "Leave out a compartment that only accumulates with model.subsystem."
)


def without_infection(model: Model) -> Model:
    """Return the equations of the uninfected compartments when the infected ones are zero.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, t, without_infection
    >>> S, I = sp.symbols("S I", cls=sp.Function)
    >>> model = Model({S: 1 - S(t) * I(t) - S(t), I: S(t) * I(t) - I(t)}, infected=[I])
    >>> without_infection(model).flow[S]
    1 - S(t)
    """
    require_model(model)
    if model.infected == model.compartments:
        raise ValueError("Every compartment is infected, so none is left; check `infected`.")
    noise = [
        {c: g for c, g in _cleared(model, row, "noise").items() if g != 0} for row in model.noise
    ]
    return Model(
        _cleared(model, model.flow, "flow"),
        pulse=_cleared(model, model.pulse, "pulse"),
        period=model.period,
        noise=[row for row in noise if row],
    )


def between_pulses(model: Model) -> Formulas:
    """Solve the infection-free equations from one pulse to the next.

    Returns
    -------
    mapping
        Each uninfected compartment at the time ``t`` since the pulse, in terms of the state just
        after it: ``S_0`` for ``S``. The attribute ``start`` holds these symbols.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, between_pulses, t
    >>> S = sp.Function("S")
    >>> between_pulses(Model({S: 1 - S(t)}, pulse={S: S(t) / 2}, period=1))
    {S: (S_0 - 1)*exp(-t) + 1}
    """
    system = _system(model)
    start = _start(model, system)
    general, size = _general(system), len(start)
    lasting = {term: matrix for term, matrix in general.items() if not term.has(sp.exp)}
    # What decays is the distance from the lasting part, as in 1 + (S_0 - 1) exp(-b t).
    level = sum((m[:, size] * term.subs(t, 0) for term, m in lasting.items()), sp.zeros(size, 1))
    distance = [symbol - tidy(x) for symbol, x in zip(start.values(), level, strict=True)]
    solution = dict.fromkeys(start, sp.S.Zero)
    for row, compartment in enumerate(start):
        for term, matrix in general.items():
            state = [*start.values(), 1] if term in lasting else [*distance, 0]
            parts = [(x, y) for x, y in zip(matrix[row, :], state, strict=True) if x * y != 0]
            if len(parts) == 1:
                solution[compartment] += tidy(parts[0][0], parts[0][1] * term)
            else:
                solution[compartment] += sp.Add(*(tidy(x, y) for x, y in parts)) * term
    return Formulas(solution, "@(t)", start)


def stroboscopic_map(model: Model) -> Formulas:
    """Return the infection-free state just after a pulse, given that just after the one before.

    Returns
    -------
    mapping
        An expression for each uninfected compartment, in the symbols of `between_pulses`.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, stroboscopic_map, t
    >>> S = sp.Function("S")
    >>> p, T = sp.symbols("p T", positive=True)
    >>> stroboscopic_map(Model({S: 1 - S(t)}, pulse={S: (1 - p) * S(t)}, period=T))
    {S: (1 - p)*((S_0 - 1)*exp(-T) + 1)}
    """
    system = _periodic_system(model)
    solution = between_pulses(model)
    before = {c(t): formula.subs(t, system.period) for c, formula in solution.items()}
    after = {c: system.pulse.get(c, c(t)).xreplace(before) for c in solution}
    return Formulas(after, f"@({sp.latex(model.period)}^+)", solution.start)


def fixed_point(model: Model) -> Formulas:
    """Return the fixed point of `stroboscopic_map`: the periodic state just after a pulse.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, fixed_point, t
    >>> S = sp.Function("S")
    >>> m, T = sp.symbols("m T", positive=True)
    >>> fixed_point(Model({S: 1 - S(t)}, pulse={S: S(t) - m}, period=T))
    {S: -m/(1 - exp(-T)) + 1}
    """
    solution = _periodic(_periodic_system(model))
    return Formulas({c: formula.subs(t, 0) for c, formula in solution.items()}, "@^*(0^+)")


def infection_free(model: Model) -> Formulas:
    """Return the infection-free periodic solution, or the equilibrium if nothing is periodic.

    The uninfected compartments must obey linear equations with constant rates once the infected
    ones are zero. Their inflow may hold sines and cosines of ``t``. The solution need not be
    positive or stable. For rates that are equal in value, `evaluate` takes the limit; for the
    limit as a formula, substitute first: ``infection_free(model.subs({a: b}))``.

    Returns
    -------
    mapping
        For each compartment, by function or by name, an expression in ``t`` that holds on
        (0, T]. Infected compartments are 0. In a notebook it displays as equations.

    Raises
    ------
    NoClosedFormError
        If the equations are of another kind, or have no isolated periodic solution.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, infection_free, t
    >>> S, I = sp.symbols("S I", cls=sp.Function)
    >>> b, beta, p, T = sp.symbols("b beta p T", positive=True)
    >>> model = Model(
    ...     flow={S: b - beta * S(t) * I(t) - b * S(t), I: beta * S(t) * I(t) - b * I(t)},
    ...     pulse={S: (1 - p) * S(t)}, period=T, infected=[I],
    ... )
    >>> infection_free(model)[S]
    -p*exp(-b*t)/(-(1 - p)*exp(-T*b) + 1) + 1
    """
    require_model(model)
    if model.infected == model.compartments:
        _cleared(model, model.flow, "flow")
        _cleared(model, model.pulse, "pulse")
        return Formulas(dict.fromkeys(model.compartments, sp.S.Zero), "@^*")
    system = _system(model)
    if system.pulse or any(rate.has(t) for rate in _frozen(system.flow)):
        solution, label = _periodic(_periodic_system(model)), "@^*(t)"
    else:
        matrix, inflow = _affine(system, system.flow, "flow")
        state = linear.solve(matrix, -inflow, _NOT_ISOLATED.format("equilibrium"))
        solution, label = dict(zip(system.compartments, map(tidy, state), strict=True)), "@^*"
    return Formulas({c: solution.get(c, sp.S.Zero) for c in model.compartments}, label)


def residuals(model: Model, solution: Mapping[Any, Any]) -> Residuals:
    """Substitute a periodic solution into the infection-free equations.

    Parameters
    ----------
    model : Model
    solution : dict
        Expressions in ``t`` on (0, T], such as a paper prints, for some uninfected compartments
        and all that these read.

    Returns
    -------
    Residuals
        Its attributes ``flow`` and ``pulse`` give what is left of each equation, and
        ``all_zero`` says whether the solution is proved right.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, infection_free, residuals, t
    >>> S = sp.Function("S")
    >>> model = Model({S: 1 - S(t)}, pulse={S: S(t) / 2}, period=1)
    >>> residuals(model, infection_free(model)).all_zero
    True
    >>> residuals(model, {S: 1})
    Residuals(flow={S: 0}, pulse={S: 1/2})
    """
    system = _system(model)
    named = checks.by_name(solution, model.names, "solution", "compartment", complete=False)
    given = {}
    for name, value in named.items():
        where, compartment = f"solution[{name}]", model.compartment(name)
        formula = exact(value, where)
        formula = formula.xreplace({s: t for s in formula.free_symbols if s.name == "t"})
        if compartment not in model.infected:
            given[compartment] = formula
        elif formula != 0:
            raise ValueError(f"{where} is {formula}, but {name} is infected; leave it out.")
    if not given:
        raise ValueError("solution holds no uninfected compartment; give a formula for one.")
    if any(formula.has(t) for formula in given.values()):
        _refuse_delays(system)

    def substituted(expr: Any) -> Any:
        for term in expr.atoms(AppliedUndef):
            if term.func not in given:
                raise ValueError(f"solution lacks {term.name!r}, which {expr} reads; add it.")
        return expr.replace(lambda e: isinstance(e, AppliedUndef), lambda e: given[e.func])

    def left_over(a: Any, b: Any) -> Any:
        return sp.S.Zero if equal(a, b) else sp.factor_terms(a - b)

    flow = {c: left_over(x.diff(t), substituted(system.flow[c])) for c, x in given.items()}
    pulse = {
        c: left_over(x.subs(t, 0), substituted(system.pulse.get(c, c(t))).subs(t, system.period))
        for c, x in given.items()
        if system.period is not None
    }
    return Residuals(flow, pulse)


def _cleared(model: Model, equations: Mapping[Any, Any], where: str) -> dict[Any, Any]:
    """Return the uninfected equations at zero infection; the others must vanish there."""
    kept = {}
    for compartment, expr in equations.items():
        terms = (x for x in expr.atoms(AppliedUndef) if x.func in model.infected)
        rest = expr.xreplace(dict.fromkeys(terms, sp.S.Zero))
        if rest.has(sp.nan, sp.zoo):
            raise NoClosedFormError(
                f"{where}[{compartment}] divides by zero when there is no infection; "
                "rewrite it so that it has a value there."
            )
        if compartment not in model.infected:
            kept[compartment] = rest
        elif not vanishes(exact(rest, where)):
            raise NoClosedFormError(
                f"There is no infection-free solution: {where}[{compartment}] is {rest} "
                f"when the infected compartments are zero. Check `infected`."
            )
    return kept


def _system(model: Model) -> Model:
    """Return the infection-free equations with exact numbers, so that equal rates cancel."""
    system = without_infection(model)
    return Model(
        {c: exact(rate, "flow") for c, rate in system.flow.items()},
        pulse={c: exact(after, "pulse") for c, after in system.pulse.items()},
        period=system.period and exact(system.period, "period"),
    )


def _periodic_system(model: Model) -> Model:
    system = _system(model)
    if system.period is None:
        raise NoClosedFormError(
            "The model has no period, so no stroboscopic map; pass period=T to Model."
        )
    for expr in _frozen(system.flow) + _frozen(system.pulse):
        shifted = expr.subs(t, t + system.period)
        if expr.has(t) and sp.expand(shifted - expr) != 0:
            raise NoClosedFormError(
                f"Cannot show that the model repeats after its period {system.period}; "
                "write seasons in terms of it, such as cos(2 * pi * t / T), with sympy's pi."
            )
    return system


def _frozen(equations: Mapping[Any, Any]) -> list[Any]:
    """Return the right-hand sides with a plain symbol for each compartment, delayed or not."""
    terms = sp.Tuple(*equations.values()).atoms(AppliedUndef)
    return [expr.xreplace({x: sp.Symbol(x.name) for x in terms}) for expr in equations.values()]


def _affine(system: Model, equations: Mapping[Any, Any], where: str) -> tuple[Any, Any]:
    """Return the matrix A and the column f for which the equations read A x + f."""
    state = sp.Matrix([sp.Symbol(name) for name in system.names])
    sides = sp.Matrix(_frozen(equations)).applyfunc(sp.cancel)
    matrix = sides.jacobian(state).applyfunc(sp.cancel)
    for row, (compartment, expr) in enumerate(equations.items()):
        inside = (f for f in sides[row].atoms(sp.Function) if f.has(*state))
        if matrix[row, :].has(*state) or any(inside):
            fault = "is nonlinear"
        elif matrix[row, :].has(t):
            fault = "has a rate that changes with time"
        else:
            continue
        raise NoClosedFormError(
            f"Without infection, {where}[{compartment}] = {expr} {fault}. Check that `infected` "
            "lists every infected compartment, or simulate the model instead."
        )
    return matrix, sides.subs(dict.fromkeys(state, 0))


def _refuse_delays(system: Model) -> None:
    if system.lagged:
        raise NoClosedFormError(
            f"The delayed term {system.lagged[0]} remains without infection. Check that "
            "`infected` lists every infected compartment, or simulate the model instead."
        )


def _start(model: Model, system: Model) -> dict[Any, Any]:
    taken = {*model.names, *(symbol.name for symbol in model.parameters)}
    start = {}
    for compartment in system.compartments:
        name = f"{compartment.name}_0"
        while name in taken:
            name += "0"
        start[compartment] = sp.Symbol(name, real=True)
    return start


@lru_cache(maxsize=128)
def _general(system: Model) -> Modes:
    _refuse_delays(system)
    matrix, inflow = _affine(system, system.flow, "flow")
    return linear.general_solution(matrix, inflow)


@lru_cache(maxsize=128)
def _periodic(system: Model) -> dict[Any, Any]:
    """Return the periodic solution of a system without infection."""
    general, size = _general(system), len(system.compartments)
    pulse = {c: system.pulse.get(c, c(t)) for c in system.compartments}
    jump, dose = (part.subs(t, 0) for part in _affine(system, pulse, "pulse"))

    # A symbol for each exp(-b T) keeps the algebra rational, and the decays out of denominators.
    exponentials = sp.ordered(sp.Tuple(*general).atoms(sp.exp))
    decays = {e: sp.Dummy("decay") for e in exponentials}
    restore = {symbol: e.subs(t, system.period) for e, symbol in decays.items()}
    across = sp.zeros(size, size + 1)
    for term, matrix in general.items():
        across += matrix * term.xreplace(decays).subs(t, system.period).expand()
    step = jump * across
    point = linear.solve(
        sp.eye(size) - step[:, :size], step[:, size] + dose, _NOT_ISOLATED.format("fixed point")
    )

    state = point.col_join(sp.ones(1, 1))
    solution = dict.fromkeys(system.compartments, sp.S.Zero)
    for term, matrix in general.items():
        for compartment, x in zip(solution, linear.product(matrix, state), strict=True):
            solution[compartment] += tidy(x, term, list(restore)).xreplace(restore)
    return solution
