"""Equilibria of a model without pulses, and their characteristic roots."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model
from pvslib._solver.solution import State
from pvslib._thresholds import roots
from pvslib._thresholds.invasion import starting_states
from pvslib._thresholds.linearise import (
    NOT_ISOLATED,
    Array,
    Formulas,
    Setting,
    ThresholdError,
    whole,
)


def equilibrium(model: Model, params: Params, *, guess: Params | None = None) -> State:
    """Return the endemic equilibrium of a model without pulses, or the one nearest a guess.

    Parameters
    ----------
    model : Model
        Without pulses or seasons. ``model.replace(pulse=None, period=None)`` removes pulses.
    params : dict
        A value for each parameter.
    guess : dict, optional
        A number for each compartment. The equilibrium reached from it is returned, whatever its
        signs. Without it, several starts are tried, and the answer must have some infection (if
        the model names infected compartments) and no negative compartment.

    Returns
    -------
    dict
        The value of each compartment, by name.

    Raises
    ------
    ThresholdError
        If none is found, or without `guess` more than one. The message lists what was found.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, equilibrium, t
    >>> I = sp.Function("I")
    >>> model = Model({I: 4 * I(t - 1) * (1 - I(t)) - I(t)}, infected=[I])
    >>> round(equilibrium(model, {})["I"], 9)
    0.75
    """
    setting = _autonomous(model, params)
    with np.errstate(all="ignore"):
        if guess is not None:
            found = _solve(model, setting, _vector(model, guess, "guess"), deflate=False)
            if found is None:
                raise ThresholdError("No equilibrium was found from guess; try another.")
            return _isolated(model, setting, found)
        infected = [c in model.infected for c in model.compartments]
        distinct: list[Array] = []
        for start in starting_states(model, setting):
            state = _solve(model, setting, np.array([*start.values()]), deflate=any(infected))
            if state is None or (any(infected) and state[infected].max() <= 0):
                continue
            _isolated(model, setting, state)
            if not any(np.allclose(state, x, 1e-6, 1e-12 * abs(x).max()) for x in distinct):
                distinct.append(state)
        feasible = [x for x in distinct if x.min() >= -1e-12 * abs(x).max()]
        if len(feasible) == 1:
            return _isolated(model, setting, feasible[0])
    listed = "; ".join(
        ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.names, x, strict=True))
        for x in feasible or distinct
    )
    if feasible:
        raise ThresholdError(f"There are several equilibria; choose one with guess=. {listed}.")
    raise ThresholdError(
        f"No {'endemic ' * any(infected)}equilibrium without a negative compartment was found; "
        f"pass guess= to look elsewhere.{f' Found: {listed}.' if listed else ''}"
    )


def characteristic_roots(
    model: Model, params: Params, state: Params | None = None, *, count: int = 6
) -> Array:
    """Return the rightmost roots of the characteristic equation at an equilibrium, delays kept.

    The equilibrium is stable if the first root has a negative real part. Each root is polished
    by Newton's method on the exact equation.

    Parameters
    ----------
    model : Model
        Without pulses or seasons.
    params : dict
        A value for each parameter.
    state : dict, optional
        The equilibrium. By default that of `equilibrium`.
    count : int
        The most roots to return. There are fewer if no delay feeds back, or if the rest lie so
        far to the left that they cannot be resolved.

    Returns
    -------
    ndarray of complex
        By falling real part; a conjugate pair counts as two.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, characteristic_roots, t
    >>> y = sp.Function("y")
    >>> characteristic_roots(Model({y: -y(t - 1)}), {}, {"y": 0}, count=2).round(5)
    array([-0.31813+1.33724j, -0.31813-1.33724j])
    """
    setting, count = _autonomous(model, params), checks.count(count, "count")
    equations = whole(model)
    point = _vector(model, equilibrium(model, params) if state is None else state, "state")
    with np.errstate(all="ignore"):
        matrices = _at(equations.jacobian, point, setting)
        if not np.isfinite(matrices).all():
            raise ThresholdError("The flow has no finite derivative at state; check the state.")
        if not _is_at_rest(model, setting, point, 1e-6):
            raise ValueError(
                "state is not an equilibrium; pass equilibrium(model, params, guess=state)."
            )
        return roots.rightmost([setting.delays[lag] for lag in equations.lags], matrices, count)


def _autonomous(model: Model, params: Params) -> Setting:
    require_model(model)
    if model.pulse or whole(model).seasonal:
        raise ValueError(
            "model has pulses or depends on t; call periodic_orbit, or remove the pulses with "
            "model.replace(pulse=None, period=None)."
        )
    return Setting.of(model, model.values(params))


def _vector(model: Model, state: Params, argument: str) -> Array:
    given = checks.by_name(state, model.names, argument, "compartment")
    return np.array([checks.number(given[n], f"{argument}[{n!r}]") for n in model.names])


def _at(formulas: Formulas, state: Array, setting: Setting) -> Array:
    return formulas(np.array(0.0), lambda _: state, setting)


def _is_at_rest(model: Model, setting: Setting, state: Array, tolerance: float) -> bool:
    """Whether each rate is negligible beside the flows that make it up."""
    slopes = abs(_at(whole(model).jacobian, state, setting)).sum(axis=0)
    flows = slopes @ (abs(state) + 1e-6 * abs(state).max())
    return bool(np.all(abs(_at(whole(model).flow, state, setting)) <= tolerance * flows + 1e-100))


def _solve(model: Model, setting: Setting, start: Array, *, deflate: bool) -> Array | None:
    equations = whole(model)
    infected = np.array([deflate and c in model.infected for c in model.compartments])
    unit = np.where(start == 0, abs(start).max() or 1, abs(start))

    def rates(scaled: Array) -> Array:
        state = scaled * unit
        # Rates per head of infection do not vanish at the infection-free equilibrium.
        return _at(equations.flow, state, setting) / np.where(
            infected, abs(state[infected]).sum(), unit
        )

    state = optimize.root(rates, start / unit, tol=1e-14).x * unit
    state[abs(state) < 1e-15 * unit] = 0.0
    is_endemic = abs(state[infected]).sum() > 1e-13 * abs(state).max()
    return state if _is_at_rest(model, setting, state, 1e-10) and is_endemic == deflate else None


def _isolated(model: Model, setting: Setting, state: Array) -> State:
    slopes = _at(whole(model).jacobian, state, setting).sum(axis=0)
    for axis in (0, 1):
        slopes = slopes / (abs(slopes).max(axis=axis, keepdims=True) + 1e-300)
    if np.isfinite(slopes).all() and np.linalg.cond(slopes) > 1e13:
        raise ThresholdError(f"The model {NOT_ISOLATED}")
    return State(zip(model.names, state.tolist(), strict=True))
