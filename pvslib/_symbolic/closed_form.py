"""The infection-free solution in closed form, and the steps that lead to it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, reduce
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
from pvslib._symbolic.rounds import Rounds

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
    _require_free(model)
    system = model._derived(lambda equations: _cleared(model, equations))
    noise = [{c: g for c, g in row.items() if g != 0} for row in system.noise]
    return system.replace(noise=[row for row in noise if row], transmission=None)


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
    if not system._is_plain and _is_seasonal(system):
        raise NoClosedFormError(
            "With a season, the solution differs from one pulse to the next; "
            "use stroboscopic_map or infection_free."
        )
    start = _start(model, system)
    return Formulas(_from(start, _general(system)), "@(t)", start)


def _from(start: Mapping[Any, Any], general: Modes) -> dict[Any, Any]:
    """Return the state at the time ``t`` after `start`."""
    size = len(start)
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
    return solution


def stroboscopic_map(model: Model) -> Formulas:
    """Return the infection-free state just after a pulse, given that just after the one before.

    With several pulses, the map spans their common period, from just after ``t = 0``.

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
    system = _system(model)
    rounds, start = _rounds(system), _start(model, system)
    state = start
    for begin, end, jump in zip(rounds.starts, rounds.ends, rounds.jumps, strict=True):
        known = {start[c]: x for c, x in state.items()}
        solution = _from(start, _general(system, begin))
        before = {c(t): x.subs(t, end - begin).xreplace(known) for c, x in solution.items()}
        state = {c: after.xreplace(before).subs(t, end) for c, after in jump.items()}
    period = model.period if model._is_plain else rounds.period
    after = {c: rounds.restored(x) for c, x in state.items()}
    return Formulas(after, f"@({sp.latex(period)}^+)", start)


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
    system = _system(model)
    state = {c: _rounds(system).restored(x.subs(t, 0)) for c, x in _periodic(system)[0].items()}
    return Formulas(state, "@^*(0^+)")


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
        With several pulses, T is their common period and the expression is a ``Piecewise``.
        Pulses on dates play no part, as they leave the long run unchanged.

    Raises
    ------
    NoClosedFormError
        If the equations are of another kind, or have no isolated periodic solution, or if
        the order of the pulses depends on the parameters.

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
        _require_free(model)
        return Formulas(dict.fromkeys(model.compartments, sp.S.Zero), "@^*")
    system = _system(model)
    if any(pulse.effect and not pulse.at for pulse in system.pulses) or _is_seasonal(system):
        rounds, pieces = _rounds(system), _periodic(system)
        solution = {c: rounds.joined([piece[c] for piece in pieces]) for c in system.compartments}
        label = "@^*(t)"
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
        and all that these read. With several pulses, a ``Piecewise`` that changes at them.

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

    def substituted(expr: Any, piece: Mapping[Any, Any]) -> Any:
        for term in expr.atoms(AppliedUndef):
            if term.func not in given:
                raise ValueError(f"solution lacks {term.name!r}, which {expr} reads; add it.")
        return expr.replace(lambda e: isinstance(e, AppliedUndef), lambda e: piece[e.func])

    def left_over(a: Any, b: Any) -> Any:
        return sp.S.Zero if equal(a, b) else sp.factor_terms(a - b)

    def of_flow(c: Any, piece: Mapping[Any, Any]) -> Any:
        return left_over(piece[c].diff(t), substituted(system.flow[c], piece))

    if system.period is None and all(pulse.at for pulse in system.pulses):
        return Residuals({c: of_flow(c, given) for c in given}, {})
    rounds = Rounds(system)
    columns = zip(*map(rounds.split, given.values()), strict=True)
    pieces = [dict(zip(given, column, strict=True)) for column in columns]

    def of_pulse(c: Any, k: int) -> Any:
        following = (k + 1) % len(pieces)
        after = pieces[following][c].subs(t, rounds.starts[following])
        return left_over(after, substituted(rounds.jumps[k][c], pieces[k]).subs(t, rounds.ends[k]))

    return Residuals(
        {c: rounds.joined([of_flow(c, piece) for piece in pieces]) for c in given},
        {c: rounds.joined([of_pulse(c, k) for k in range(len(pieces))]) for c in given},
    )


def _cleared(model: Model, equations: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the uninfected equations at zero infection."""
    return {c: _uninfected(model, x) for c, x in equations.items() if c not in model.infected}


def _uninfected(model: Model, expr: Any) -> Any:
    terms = (x for x in expr.atoms(AppliedUndef) if x.func in model.infected)
    return expr.xreplace(dict.fromkeys(terms, sp.S.Zero))


def _require_free(model: Model) -> None:
    """Raise unless all has a value at zero infection, and the infection then stays zero."""
    rows = [("flow", model.flow), *(("noise", row) for row in model.noise)]
    rows += [("pulse", pulse.effect) for pulse in model.pulses if not pulse.at]
    for where, equations in rows:
        for compartment, expr in equations.items():
            rest = _uninfected(model, expr)
            if rest.has(sp.nan, sp.zoo):
                raise NoClosedFormError(
                    f"{where}[{compartment}] divides by zero when there is no infection; "
                    "rewrite it so that it has a value there."
                )
            if compartment in model.infected and not vanishes(exact(rest, where)):
                raise NoClosedFormError(
                    f"There is no infection-free solution: {where}[{compartment}] is {rest} "
                    f"when the infected compartments are zero. Check `infected`."
                )


def _system(model: Model) -> Model:
    """Return the infection-free equations with exact numbers, so that equal rates cancel."""
    system = without_infection(model).replace(noise=())
    return system._derived(lambda row: {c: exact(x, "flow") for c, x in row.items()}, _exact_time)


def _exact_time(time: Any) -> Any:
    """Take a float such as 28 / 365 for that fraction, so that periods can divide each other."""
    fractions = {x: sp.Rational(x).limit_denominator(10_000) for x in time.atoms(sp.Float)}
    close = {x: near for x, near in fractions.items() if abs(near - x) < 1e-15 * abs(x)}
    return exact(time.xreplace(close), "period")


@lru_cache(maxsize=128)
def _rounds(system: Model) -> Rounds:
    rounds = Rounds(system)
    for expr in (x for equations in (system.flow, *rounds.jumps) for x in _frozen(equations)):
        if expr.has(t) and sp.expand(expr.subs(t, t + rounds.period) - expr) != 0:
            raise NoClosedFormError(
                f"Cannot show that the model repeats after its period {rounds.period}; "
                "write seasons in terms of it, such as cos(2 * pi * t / T), with sympy's pi, "
                "or give the season's period beside the pulses."
            )
    return rounds


def _is_seasonal(system: Model) -> bool:
    return any(rate.has(t) for rate in _frozen(system.flow))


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


def _general(system: Model, begin: Any = 0) -> Modes:
    """Return the general solution, in the time since `begin`."""
    _refuse_delays(system)
    matrix, inflow = _affine(system, system.flow, "flow")
    return _solved(matrix.as_immutable(), inflow.subs(t, t + begin).as_immutable())


@lru_cache(maxsize=128)
def _solved(matrix: Any, inflow: Any) -> Modes:
    return linear.general_solution(matrix.as_mutable(), inflow.as_mutable())


@lru_cache(maxsize=128)
def _periodic(system: Model) -> list[dict[Any, Any]]:
    """Return the periodic solution of a system without infection, on each piece of the period."""
    rounds, size = _rounds(system), len(system.compartments)
    generals = [_general(system, begin) for begin in rounds.starts]
    # A symbol for each exp(-b T) keeps the algebra rational, and the decays out of denominators.
    symbols: dict[Any, Any] = {}
    steps = []  # each takes the column (x, 1) from the start of a piece to that of the next
    for general, begin, end, pulse in zip(
        generals, rounds.starts, rounds.ends, rounds.jumps, strict=True
    ):
        jump, dose = (x.subs(t, end) for x in _affine(system, pulse, "pulse"))
        decays = {
            e: symbols.setdefault(e.subs(t, end - begin), sp.Dummy("decay"))
            for e in sp.ordered(sp.Tuple(*general).atoms(sp.exp))
        }
        across = sp.zeros(size, size + 1)
        for term, matrix in general.items():
            across += matrix * term.xreplace(decays).subs(t, end - begin).expand()
        step = jump * across + sp.zeros(size, size).row_join(dose)
        steps.append(step.col_join(sp.eye(size + 1)[size, :]))
    whole = reduce(lambda earlier, later: linear.product(later, earlier), steps)
    point = linear.solve(
        sp.eye(size) - whole[:size, :size], whole[:size, size], _NOT_ISOLATED.format("fixed point")
    )

    restore = {symbol: decay for decay, symbol in symbols.items()}
    state, pieces = point.col_join(sp.ones(1, 1)), []
    for k, (general, begin) in enumerate(zip(generals, rounds.starts, strict=True)):
        state = linear.product(steps[k - 1], state) if k else state
        piece = dict.fromkeys(system.compartments, sp.S.Zero)
        for term, matrix in general.items():
            for c, x in zip(piece, linear.product(matrix, state), strict=True):
                piece[c] += tidy(x, term.subs(t, t - begin), list(restore)).xreplace(restore)
        pieces.append(piece)
    return pieces
