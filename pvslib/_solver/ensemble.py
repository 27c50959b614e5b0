"""Seeded ensembles of Itô delay equations with pulses."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model
from pvslib._solver import course as _course
from pvslib._solver import ensemble_kernel
from pvslib._solver.codegen import compiled
from pvslib._solver.kernel import Floats
from pvslib._solver.solution import NegativeCompartmentWarning, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_STEPS = 2_000_000
_MAX_VALUES = 200_000_000  # 1.6 GB
_STEPS_IN_BURST = 32  # at the least, from one edge about a burst to the next


@dataclass(frozen=True)
class DecayRate:
    """The mean rate of decay, the ends of its confidence interval, and each path's own rate."""

    mean: float
    low: float
    high: float
    per_path: Floats = field(repr=False, compare=False)


class Ensemble:
    """The result of `simulate_ensemble`. ``ensemble["I"]`` has a row per path, a column per time.

    Attributes
    ----------
    names : tuple of str
        The compartments.
    times : ndarray
        The times recorded. One that appears twice is a pulse: before it, and after.
    turned_negative : dict of ndarray
        For each compartment that falls below zero, when it first does on each path, or NaN.
    blew_up : ndarray
        When each path ceases to be finite, or NaN. From then on its values are NaN.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        times: Floats,
        values: Floats,
        first_negative: Floats,
        blew_up: Floats,
        period: float,
    ) -> None:
        self.names, self.times, self.blew_up = names, times, blew_up
        firsts = zip(names, first_negative.T, strict=True)
        self.turned_negative = {name: when for name, when in firsts if np.isfinite(when).any()}
        self._values, self._period = values, period

    def __getitem__(self, compartment: object) -> Floats:
        name = checks.name_of(compartment)
        if name not in self.names:
            raise checks.unknown(name, self.names, "compartment", "compartment")
        return self._values[:, :, self.names.index(name)]

    def quantiles(self, compartment: object, levels: ArrayLike = (0.05, 0.5, 0.95)) -> Floats:
        """Return a row per level and a column per time; NaN once any path has blown up."""
        shares = np.asarray(levels, dtype=float)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise ValueError(f"levels is {levels!r}; give shares from 0 to 1, such as 0.95.")
        return np.asarray(np.quantile(self[compartment], shares, axis=0))

    def decay_rate(
        self,
        compartment: object,
        *,
        start: float | None = None,
        end: float | None = None,
        confidence: float = 0.95,
    ) -> DecayRate:
        """Return how fast the logarithm of a compartment's size falls: positive for decay.

        Parameters
        ----------
        compartment : str, sympy function or dict
            A dict gives the weights of a sum, as ``{"E": 1, "Q": 0.5}``.
        start, end : float, optional
            By default the later half of the run. The window shrinks to recorded times that
            are whole periods apart.
        confidence : float
            The level of Student's interval. It covers the sampling error, and neither the
            error of the step nor a transient that is left in the window.
        """
        from scipy.special import stdtrit

        if not 0 < checks.number(confidence, "confidence") < 1:
            raise ValueError(f"confidence is {confidence}; give a share, such as 0.95.")
        if len(self.blew_up) < 2:
            raise ValueError("One path gives no interval; simulate with paths=2 or more.")
        ends = self._window(start, end)
        weights = compartment if isinstance(compartment, Mapping) else {compartment: 1}
        terms = [checks.number(w, "a weight") * self[key][:, ends] for key, w in weights.items()]
        sizes = np.abs(np.sum(terms, axis=0))
        if lost := np.sum(~np.all(sizes > 1e-300, axis=-1)):
            raise ValueError(
                f"{compartment} is zero, has underflowed or has blown up on {lost} of the paths, "
                "and to leave them out would bias the rate; give an earlier end."
            )
        rates = -np.diff(np.log(sizes))[:, 0] / np.diff(self.times[ends])
        error = rates.std(ddof=1) / math.sqrt(len(rates))
        mean, half = (
            float(rates.mean()),
            float(error * stdtrit(len(rates) - 1, 0.5 + confidence / 2)),
        )
        return DecayRate(mean, mean - half, mean + half, rates)

    def plot(
        self, compartment: object, *, ax: Axes | None = None, paths: int = 5, log: bool = False
    ) -> Axes:
        """Draw the median, the bands that hold 50% and 90% of the paths, and the first `paths`."""
        from pvslib import plots

        ax = plots.quantile_bands(self.times, self[compartment], compartment, log=log, ax=ax)
        for path in self[compartment][:paths]:
            ax.plot(self.times, path, color="0.35", linewidth=0.5)
        return ax

    def __repr__(self) -> str:
        names = ", ".join(self.names)
        return f"<Ensemble of {len(self.blew_up)} paths for {names} up to t = {self.times[-1]:g}>"

    def _window(self, start: float | None, end: float | None) -> list[int]:
        end = self.times[-1] if end is None else checks.number(end, "end")
        start = (self.times[0] + end) / 2 if start is None else checks.number(start, "start")
        slack = 1e-12 * self.times[-1]
        times, indices = np.unique(self.times, return_index=True)
        inside = (times >= start - slack) & (times <= end + slack)
        times, indices = times[inside], indices[inside]
        for last in range(len(times) - 1, 0, -1):
            periods = (times[last] - times[:last]) / self._period  # zero without pulses
            whole = np.flatnonzero(np.abs(periods - periods.round()) < 1e-9)
            if len(whole) and times[last] - times[whole[0]] >= (times[-1] - times[0]) / 2:
                return [indices[whole[0]], indices[last]]
        raise ValueError(
            f"start = {start:g} and end = {end:g} hold too few recorded times that are whole "
            "periods apart; widen the window, or record such times."
        )


def simulate_ensemble(
    model: Model,
    params: Params,
    history: Params | Solution,
    t_end: float,
    *,
    dt: float,
    paths: int = 1000,
    seed: int = 0,
    times: Iterable[float] | None = None,
    start: Params | None = None,
    breaks: Iterable[float] = (),
    warn: bool = True,
) -> Ensemble:
    """Draw paths of a model with ``noise``, read in Itô's sense.

    The scheme is Platen's explicit one. Its steps end on each pulse and its first echoes, and
    are shortened within a narrow burst.
    Its strong order is 1 for one Wiener process whose factors hold no delayed term, 1/2 in
    general, and 2 as the noise vanishes. There is no error control: halve `dt` to check a result.

    Parameters
    ----------
    model, params, history, t_end, start, breaks
        As in `simulate`. If `history` is a run, the paths and their record begin at its end.
    dt : float
        The longest step. It cannot exceed the shortest delay above zero.
    paths, seed : int
        How many paths, and their seed. Asking for more paths leaves the first ones unchanged.
    times : list of float, optional
        The increasing times to record, each before any pulse there; nothing else is kept.
        By default 401 even times, and both sides of up to 200 pulses.
    warn : bool
        Whether to warn of paths that turn negative or blow up. The result lists them either
        way, and nothing is clipped.

    Returns
    -------
    Ensemble

    Examples
    --------
    Noise alone makes this path decay, at the rate 1/2 - 1/4:

    >>> import sympy as sp
    >>> from pvslib import Model, t
    >>> X = sp.Function("X")
    >>> model = Model({X: X(t) / 4}, noise={X: X(t)})
    >>> rate = simulate_ensemble(model, {}, {"X": 1}, 20, dt=0.02, paths=200).decay_rate("X")
    >>> rate.low < 0.25 < rate.high
    True
    """
    require_model(model)
    if not model.noise:
        raise ValueError("model has no noise; add it with model.replace(noise=...), or simulate.")
    course = _course.Course(model, params, history, t_end, start, breaks)
    begin, t_end, state = course.begin, course.end, course.state
    dt, paths = checks.positive(dt, "dt"), checks.count(paths, "paths")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed is {seed!r}; give a whole number that is not negative.")
    delays = course.schedule.delays
    if dt > (shortest := min(filter(None, delays), default=math.inf)):
        raise ValueError(f"dt is {dt:g}, longer than a delay; give {shortest:g} or less.")
    if (t_end - begin) / min([dt, *course.schedule.every]) > _MAX_STEPS:
        raise ValueError(f"t_end and dt make over {_MAX_STEPS} steps; shorten the run or raise dt.")
    code = compiled(model)
    constants = code.constants(course.values, delays)

    lean = 1e-14 * t_end  # closer times differ by rounding alone
    pulses, kinds = course.pulses(_MAX_STEPS, "shorten the run")
    times, sides = _recorded(times, np.unique(pulses), begin, t_end, lean)
    n = len(state)
    if paths * len(times) * n > _MAX_VALUES:
        raise ValueError(f"paths and times make over {_MAX_VALUES} values; ask for fewer of one.")
    switches, bursts = code.landmarks(course.values.values(), begin, t_end)
    jumps = np.concatenate([course.breaks, pulses, switches, _within(bursts, dt)])
    grid = _grid(np.append(np.add.outer(jumps, [0.0, *delays]), times), begin, t_end, dt, lean)
    pulse_steps, columns = _nearest(grid, pulses), _nearest(grid, times)
    lags = [(_past(course, i), delays[d]) for i, d in code.lagged]
    cells, weights = _lookups(grid, lags, lean)

    recorded = np.empty((paths, len(times), n))
    first_negative = np.tile(np.where(np.array(state) < 0, begin, math.nan), (paths, 1))
    blew_up = np.full(paths, math.nan)
    path = np.empty((len(grid), 2, n))
    work = np.zeros((ensemble_kernel.WORK_ROWS, max(2 * n, n * len(model.noise), len(lags))))
    for number, stream in enumerate(np.random.SeedSequence(seed).spawn(paths)):
        normals = np.random.default_rng(stream).standard_normal((len(grid) - 1, len(model.noise)))
        path[0] = state
        with np.errstate(all="ignore"):  # as plain Python, a blow-up overflows
            finite = ensemble_kernel.advance(
                code.callback.handle, constants, code.lagged, grid, pulse_steps, kinds,
                cells, weights, lean, normals, path, first_negative[number], work,
            )  # fmt: skip
        if finite < len(grid):
            path[finite:], blew_up[number] = math.nan, grid[finite]
        recorded[number] = path[columns, sides]

    cycle = course.schedule.cycle if any(map(math.isfinite, course.schedule.every)) else math.inf
    ensemble = Ensemble(model.names, times, recorded, first_negative, blew_up, cycle)
    if warn:
        for name, when in ensemble.turned_negative.items():
            _warn(f"{name} turns negative", when, NegativeCompartmentWarning)
        _warn("The solution blows up or is not defined", blew_up, RuntimeWarning)
    return ensemble


def _warn(what: str, when: Floats, category: type[Warning]) -> None:
    if count := np.isfinite(when).sum():
        message = f"{what} on {count} of {len(when)} paths, first at t = {np.nanmin(when):.6g}."
        warnings.warn(
            f"{message} Halve dt to see if the step is the cause.", category, stacklevel=3
        )


def _past(course: _course.Course, i: int) -> _course.Past:
    """Return compartment `i` before the paths begin."""
    run, name, past = course.earlier, course.model.names[i], course.pasts[i]
    if run is None:
        return past
    return lambda time: run(time)[name] if time > 0 else _course.value_at(past, time)


def _within(bursts: Floats, dt: float) -> Floats:
    """Return the stops that the edges about bursts call for, where `dt` is too long for them."""
    narrow = np.diff(bursts) < _STEPS_IN_BURST * dt
    return np.linspace(bursts[:-1][narrow], bursts[1:][narrow], _STEPS_IN_BURST + 1).ravel()


def _recorded(
    given: Any, pulses: Floats, begin: float, t_end: float, lean: float
) -> tuple[Floats, Any]:
    """Return the times to record, and for each 1 if it is read after the pulse, else 0."""
    if given is None:
        shown = pulses[:: math.ceil(len(pulses) / 200) or 1]
        even = np.linspace(begin, t_end, 401)
        even = even[np.all(np.abs(np.subtract.outer(even, shown)) > lean, axis=1)]
        times = np.minimum(np.sort(np.concatenate([even, shown, shown])), t_end)
    else:
        times = np.array(_course.times(given, "times"))
        if (
            not len(times)
            or times[0] < begin
            or times[-1] > t_end + lean
            or any(np.diff(times) <= 0)
        ):
            raise ValueError(f"times must increase, and lie from {begin:g} to t_end = {t_end:g}.")
    return times, (np.diff(times, prepend=-1) == 0).astype(int)


def _grid(stops: Floats, begin: float, t_end: float, dt: float, lean: float) -> Floats:
    """Divide the time between each stop and the next into equal steps of `dt` at most."""
    stops = np.unique([begin, *stops[(stops > begin) & (stops < t_end - 4 * lean)], t_end])
    stops = stops[np.diff(stops, prepend=-math.inf) > 4 * lean]
    counts = np.ceil((np.diff(stops) - lean) / dt).astype(int)
    if counts.sum() > 2 * _MAX_STEPS:
        raise ValueError("The pulses, switches and bursts make too many steps; shorten the run.")
    return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), stops)


def _nearest(grid: Floats, times: Floats) -> NDArray[np.intp]:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, times)


def _lookups(
    grid: Floats, lags: list[tuple[_course.Past, float]], lean: float
) -> tuple[NDArray[np.int64], Floats]:
    """Find the step that each delayed term falls in, and where, for both ends of every step."""
    ends = np.column_stack([grid[:-1] + 2 * lean, grid[1:] - 2 * lean])
    cells = np.full((*ends.shape, len(lags)), -1, dtype=np.int64)
    weights = np.zeros(cells.shape)
    for j, (past, delay) in enumerate(lags):
        if delay > 0:  # otherwise the generated code reads the present state
            then = ends - delay
            cell = cells[..., j] = np.searchsorted(grid, then) - 1
            weights[..., j] = (then - grid[cell]) / np.diff(grid)[cell]
            early = then[cell < 0].tolist()
            weights[cell < 0, j] = [past(time) for time in early] if callable(past) else past
    return cells, weights
