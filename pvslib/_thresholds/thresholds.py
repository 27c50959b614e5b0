"""Exact thresholds: the growth rate, the reproduction number and critical values."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model
from pvslib._thresholds.errors import NeedsStartError, NoCommonPeriodError, ThresholdError
from pvslib._thresholds.invasion import Outbreak
from pvslib._thresholds.setting import Setting
from pvslib._thresholds.start import Start, for_any_start

Rate = Callable[[float], float]


def growth_rate(model: Model, params: Params, *, start: Params | None = None) -> float:
    """Return the rate at which a small infection grows (if positive) or dies out (if negative).

    This is the largest real part of a Floquet exponent of the infected equations, linearised
    about the infection-free solution with every delay and pulse kept. After every one-off event,
    a small infection is multiplied by ``exp(rate * T)`` in each common period T of the pulses
    and seasons. The answer is accepted only when two meshes agree to about eight digits.

    Parameters
    ----------
    model : Model
        It must name its `infected` compartments. A flow that depends on ``t`` must become
        periodic in the long run.
    params : dict
        A value for each parameter.
    start : dict, optional
        Where there are many infection-free solutions, as when a total is conserved, take the one
        reached from this state at ``t = 0``. Compartments left out are 0. Infected people in it
        recover or die without passing the infection on.

    Raises
    ------
    ThresholdError
        If the infection-free solution is negative somewhere, is unstable or does not exist; if
        the answer depends on a `start` that is not given; if the equations never repeat; or if
        the computation does not converge.

    Notes
    -----
    If the uninfected compartments obey nonlinear equations, the infection-free solution is the
    stable one that they approach from `start`, or else from the value 1.

    A compartment in delay form, such as ``E' = G(t) - exp(-d * tau) * G(t - tau) - d * E``, is
    read as the integral that it stands for. Its equation alone also has the root ``-d``, which
    belongs to a history that miscounts E. That root is left out, as is the rate zero of a
    compartment that only counts cases.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, growth_rate, t
    >>> I = sp.Function("I")
    >>> round(growth_rate(Model({I: I(t - 1)}, infected=[I]), {}), 7)  # Lambert's W(1)
    0.5671433
    """
    _require_infected(model)
    values = model.values(params)
    return for_any_start(model, start, lambda origin: Outbreak(model, values, origin).rate())


def _require_infected(model: Model) -> None:
    require_model(model)
    if not model.infected:
        raise ValueError("model names no infected compartment; pass infected=[I] to Model.")


def reproduction_number(model: Model, params: Params, *, start: Params | None = None) -> float:
    """Return the number by which `transmission` must be divided for a growth rate of zero.

    It exceeds 1 exactly when `growth_rate` is positive. Where new infections are proportional to
    the transmission parameter and no delayed term is negative, there is one such number: the
    spectral radius of the next-generation operator. Otherwise there may be several, and this is
    the first one met when transmission is lowered (if the infection grows) or raised (if it dies
    out), in steps that start at 20% and widen. It is 0 if nothing is transmitted.

    If `transmission` acts twice in each round of infection, as a mosquito's biting rate does,
    this is the square root of the number of human cases that one human case causes.

    Parameters
    ----------
    model : Model
        It must name its `infected` compartments and its `transmission` parameter.
    params : dict
        A value for each parameter.
    start : dict, optional
        As for `growth_rate`.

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
    _require_infected(model)
    values = model.values(params)
    if model.transmission is None:
        raise ValueError("model names no transmission parameter; pass transmission=beta to Model.")
    name = model.transmission.name
    return for_any_start(
        model, start, lambda origin: _number(Outbreak(model, values, origin), name, values[name])
    )


def _number(outbreak: Outbreak, name: str, value: float) -> float:
    if factor := outbreak.neutral_factor():
        return 1 / factor
    # Rough rates find the step that holds the zero; the zero itself is confirmed on two meshes.
    exact, rough = cache(outbreak.rate), cache(partial(outbreak.rate, rough=True))
    for rate in (rough, exact):
        if rate(1) == 0:
            return 1.0
        if (step := _first_change(rate, name, value)) is None:
            return 0.0
        low, high = step
        slope = (rate(high) - rate(low)) / (high - low)
        factor = outbreak.neutral_factor(low - rate(low) / slope) if np.isfinite(slope) else None
        if factor and low <= factor <= high and abs(rate(factor) / slope) < 1e-7 * factor:
            return 1 / factor
        if factor := _confirmed_zero(rate, exact, low, high):
            return 1 / factor
    return 1 / _zero(exact, low, high)


def _first_change(rate: Rate, name: str, value: float) -> tuple[float, float] | None:
    """Return the first step from 1 over which `rate` changes sign; None if it never moves."""
    grows, near, stride = rate(1) > 0, 1.0, 1.2
    while 1e-15 < near < 1e15:
        far = near / stride if grows else near * stride
        try:
            if (rate(far) > 0) != grows:
                return min(near, far), max(near, far)
        except NeedsStartError:
            raise
        except ThresholdError as error:
            raise ThresholdError(
                f"There is no reproduction number: the growth rate keeps its sign as far as "
                f"{name} = {value * near:.6g}, and then fails. {error}"
            ) from None
        near, stride = far, stride**1.3
    if not grows and np.isclose(rate(near), rate(1), rtol=1e-6, atol=0):
        return None
    raise ThresholdError(
        f"There is no reproduction number: the infection {'grows' if grows else 'dies out'} "
        f"however {'small' if grows else 'large'} {name} is. Use growth_rate, here {rate(1):.6g}."
    )


def critical_value(
    model: Model,
    params: Params,
    parameter: Any,
    bracket: tuple[float, float],
    *,
    start: Params | None = None,
) -> float:
    """Return the value of `parameter` at which the growth rate is zero, so that R0 is 1.

    Parameters
    ----------
    model : Model
        It must name its `infected` compartments.
    params : dict
        A value for each other parameter. A value for `parameter` itself is ignored.
    parameter : str or Symbol
        Any parameter: a rate, a delay, a period or the gap between two rounds. A period cannot
        be varied against a season or another period, since most of its values share no cycle.
    bracket : (float, float)
        Where to look. If the growth rate has opposite signs at the ends, a zero between them is
        returned. If not, or if it is undefined at an end, 16 equal steps are searched, and in a
        wide bracket the first of them by powers of ten.
    start : dict, optional
        As for `growth_rate`.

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
    _require_infected(model)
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
    _require_common_period(model, values, name, low, high)

    def search(origin: Start | None) -> float:
        outbreak = cache(lambda x: Outbreak(model, {**values, name: x}, origin))
        rough = cache(lambda x: outbreak(x).rate(rough=True))
        return _only_zero(cache(lambda x: outbreak(x).rate()), rough, name, low, high)

    return for_any_start(model, start, search)


def _require_common_period(
    model: Model, values: dict[str, float], name: str, low: float, high: float
) -> None:
    """Refuse to search among values of which only a few give the equations a period."""
    for share in (2**-0.5, np.pi / 10):
        with suppress(ThresholdError):
            try:
                Setting.of(model, {**values, name: low + share * (high - low)}, whole=False)
            except NoCommonPeriodError as error:
                reason = error
                break
    else:
        return
    raise ThresholdError(
        f"There is no critical {name}: the growth rate exists only where the pulses and seasons "
        f"share a period, which for most {name} from {low:g} to {high:g} they do not. Compare "
        "reproduction_number at periods that fit, such as whole numbers of seasons, or set the "
        f"season's amplitude to zero. For example: {reason}"
    )


def _only_zero(rate: Rate, rough: Rate, name: str, low: float, high: float) -> float:
    failures = []

    @cache
    def sign(value: float) -> float:
        try:
            return float(np.sign(rate(value)))
        except NeedsStartError:
            raise
        except ThresholdError as error:
            failures.append(f" At {name} = {value:.6g}: {error}")
            return np.nan

    def zero(a: float, b: float) -> float:
        return _confirmed_zero(rough, rate, a, b) or _zero(rate, a, b)

    if sign(low) * sign(high) <= 0:
        return zero(low, high)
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
            crossings.append(zero(a, b) if sign(a) * sign(b) else _zero(rate, a, b))
    if len(set(crossings)) == 1:
        return crossings[0]
    if crossings:
        places = ", ".join(f"{value:.6g}" for value in sorted(set(crossings)))
        raise ThresholdError(f"bracket holds several thresholds, {name} = {places}; narrow it.")
    seen = "; ".join(
        f"{word} at {name} = {', '.join(f'{x:.3g}' for x in where)}"
        for wanted, word in ((1, "grows"), (-1, "dies out"))
        if (where := [x for x in grid if sign(x) == wanted])
    )
    if not failures:
        seen = f"{'grows' if sign(low) > 0 else 'dies out'} at each of {len(grid)} values tried"
    outcome = f"the infection {seen}" if seen else "every value fails"
    raise ThresholdError(
        f"bracket holds no threshold that could be found: for {name} from {low:g} to {high:g} "
        f"{outcome}. Try another bracket.{f' Other values fail.{failures[0]}' if failures else ''}"
    )


def _confirmed_zero(rough: Rate, exact: Rate, a: float, b: float) -> float | None:
    """Return the zero of the `rough` rate, corrected by the `exact` one if that is close."""
    if rough(a) * rough(b) > 0:
        return None
    zero = _zero(rough, a, b)
    step = min(1e-4 * abs(zero), (b - a) / 2) * (1 if zero < (a + b) / 2 else -1)
    rise = rough(zero + step) - rough(zero)
    return zero - step * exact(zero) / rise if 100 * abs(exact(zero)) < abs(rise) < np.inf else None


def _zero(rate: Rate, a: float, b: float) -> float:
    """Return the zero of a growth rate, which is minus infinity where a pulse removes all."""
    return float(
        brentq(
            lambda x: max(rate(x), -1e100), a, b, xtol=1e-40 * abs(b - a), rtol=1e-10, maxiter=500
        )
    )
