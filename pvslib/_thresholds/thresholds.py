"""Exact thresholds: the growth rate, the reproduction number and critical values."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model
from pvslib._thresholds.invasion import invasion
from pvslib._thresholds.linearise import Setting, ThresholdError


def growth_rate(model: Model, params: Params) -> float:
    """Return the rate at which a small infection grows (if positive) or dies out (if negative).

    This is the largest real part of a Floquet exponent of the infected equations, linearised
    about the infection-free solution with every delay and pulse kept. In the long run a small
    infection is multiplied by ``exp(rate * T)`` each period. The answer is accepted only when
    two meshes agree to about eight digits.

    Parameters
    ----------
    model : Model
        It must name its `infected` compartments. A flow that depends on ``t`` must repeat after
        the model's period.
    params : dict
        A value for each parameter.

    Raises
    ------
    ThresholdError
        If the infection-free solution is negative somewhere, or is not unique or does not
        exist, or if the computation does not converge.

    Notes
    -----
    If the uninfected compartments obey nonlinear equations, the infection-free solution is the
    stable one that they approach from the value 1. Their total may be conserved only if its
    size does not matter, as with standard incidence.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, growth_rate, t
    >>> I = sp.Function("I")
    >>> round(growth_rate(Model({I: I(t - 1)}, infected=[I]), {}), 7)  # Lambert's W(1)
    0.5671433
    """
    require_model(model)
    return _growth_rate(model, params)


def _growth_rate(model: Model, params: Params, varied: Any = None) -> float:
    problem, setting = invasion(model), Setting.of(model, model.values(params))
    with np.errstate(all="ignore"):
        return problem.growth_rate(setting, problem.infection_free(setting), varied)


def reproduction_number(model: Model, params: Params) -> float:
    """Return the number by which `transmission` must be divided for a growth rate of zero.

    It exceeds 1 exactly when `growth_rate` is positive. Where new infections are proportional to
    the transmission parameter and no delayed term is negative, there is one such number: the
    spectral radius of the next-generation operator. Otherwise there may be several, and this is
    the first one met when transmission is lowered (if the infection grows) or raised (if it dies
    out), in steps that start at 20% and widen. It is 0 if nothing is transmitted.

    Parameters
    ----------
    model : Model
        It must name its `infected` compartments and its `transmission` parameter.
    params : dict
        A value for each parameter.

    Raises
    ------
    ThresholdError
        As `growth_rate`, and if no change in transmission brings the growth rate to zero.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, reproduction_number, t
    >>> S, I = sp.symbols("S I", cls=sp.Function)
    >>> beta = sp.Symbol("beta", positive=True)
    >>> model = Model(
    ...     {S: 1 - S(t) - beta * S(t) * I(t), I: beta * S(t - 0.3) * I(t - 0.3) - I(t)},
    ...     pulse={S: S(t) / 2}, period=1, infected=[I], transmission=beta,
    ... )
    >>> round(reproduction_number(model, {"beta": 2}), 6)
    1.222408
    """
    require_model(model)
    problem, values = invasion(model), model.values(params)
    if model.transmission is None:
        raise ValueError("model names no transmission parameter; pass transmission=beta to Model.")
    name, setting = model.transmission.name, Setting.of(model, values)

    def scaled(factor: float) -> Setting:
        return Setting.of(model, {**values, name: values[name] * factor})

    @cache
    def rate(factor: float) -> float:
        changed = scaled(factor)
        hosts = problem.infection_free(changed) if problem.moves_hosts else free
        return problem.growth_rate(changed, hosts, model.transmission)

    with np.errstate(all="ignore"):
        free = problem.infection_free(setting)
        if problem.is_proportional and (
            number := problem.next_generation(setting, scaled(0), free)
        ):
            return float(number)
        if rate(1) == 0:
            return 1.0
        grows, near, stride = rate(1) > 0, 1.0, 1.2
        while 1e-15 < near < 1e15:
            far = near / stride if grows else near * stride
            try:
                if (rate(far) > 0) != grows:
                    return 1 / _zero(rate, near, far)
            except ThresholdError as error:
                raise ThresholdError(
                    f"There is no reproduction number: the growth rate keeps its sign as far as "
                    f"{name} = {values[name] * near:.6g}, and then fails. {error}"
                ) from None
            near, stride = far, stride**1.3
        if not grows and np.isclose(rate(near), rate(1), rtol=1e-6, atol=0):
            return 0.0
    raise ThresholdError(
        f"There is no reproduction number: the infection {'grows' if grows else 'dies out'} "
        f"however {'small' if grows else 'large'} {name} is. Use growth_rate, here {rate(1):.6g}."
    )


def critical_value(
    model: Model, params: Params, parameter: Any, bracket: tuple[float, float]
) -> float:
    """Return the value of `parameter` at which the growth rate is zero, so that R0 is 1.

    Parameters
    ----------
    model : Model
        It must name its `infected` compartments.
    params : dict
        A value for each other parameter. A value for `parameter` itself is ignored.
    parameter : str or Symbol
        Any parameter: a rate, a delay or the period.
    bracket : (float, float)
        Where to look. If the growth rate has opposite signs at the ends, a zero between them is
        returned. If not, or if it is undefined at an end, 16 equal steps are searched, and in a
        wide bracket the first of them by powers of ten.

    Raises
    ------
    ThresholdError
        If that search finds no threshold, or more than one.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, critical_value, t
    >>> I, p = sp.Function("I"), sp.Symbol("p")
    >>> model = Model({I: I(t)}, pulse={I: (1 - p) * I(t)}, period=1, infected=[I])
    >>> round(critical_value(model, {}, "p", bracket=(0, 0.9)), 7)  # 1 - 1/e
    0.6321206
    """
    require_model(model)
    invasion(model)
    name = model.parameter(parameter).name
    try:
        low, high = (checks.number(end, "bracket") for end in bracket)
    except (TypeError, ValueError):
        low = high = 0.0
    if not low < high:
        raise ValueError(f"bracket is {bracket!r}; give two finite numbers, the lower one first.")
    given = checks.by_name(
        params, [p.name for p in model.parameters], "params", "parameter", complete=False
    )
    values = model.values({**given, name: low})
    failures = []

    @cache
    def rate(value: float) -> float:
        return _growth_rate(model, {**values, name: value}, model.parameter(name))

    @cache
    def sign(value: float) -> float:
        try:
            return float(np.sign(rate(value)))
        except ThresholdError as error:
            failures.append(f" At {name} = {value:.6g}: {error}")
            return np.nan

    if sign(low) * sign(high) <= 0:
        return _zero(rate, low, high)
    crossings, grid = [], np.linspace(low, high, 17).tolist()
    grid[1:1] = [10.0**k for k in range(-1, 300) if low < 10.0**k < grid[1] / 10]
    for a, b in pairwise(grid):
        if np.isnan(sign(a)) != np.isnan(sign(b)):  # a threshold may lie close to the failures
            good, bad = (b, a) if np.isnan(sign(a)) else (a, b)
            for _ in range(8):
                middle = (good + bad) / 2
                good, bad = (good, middle) if sign(middle) != sign(good) else (middle, bad)
                if not np.isnan(sign(bad)):
                    break
            a, b = sorted((good, bad))
        if sign(a) * sign(b) <= 0:
            crossings.append(_zero(rate, a, b))
    if len(set(crossings)) == 1:
        return crossings[0]
    if crossings:
        places = ", ".join(f"{value:.6g}" for value in sorted(set(crossings)))
        raise ThresholdError(f"bracket holds several thresholds, {name} = {places}; narrow it.")
    signs = {sign(value) for value in grid}
    seen = " or ".join(word for s, word in ((1, "grows"), (-1, "dies out")) if s in signs)
    outcome = f"the infection {seen} wherever it was computed" if seen else "every value fails"
    raise ThresholdError(
        f"bracket holds no threshold: for {name} from {low:g} to {high:g} {outcome}. "
        f"Try another bracket.{failures[0] if failures else ''}"
    )


def _zero(rate: Callable[[float], float], a: float, b: float) -> float:
    """Return the zero of a growth rate, which is minus infinity where a pulse removes all."""
    return float(
        brentq(
            lambda x: max(rate(x), -1e100), a, b, xtol=1e-40 * abs(b - a), rtol=1e-10, maxiter=500
        )
    )
