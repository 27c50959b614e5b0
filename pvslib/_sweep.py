"""One function of a model, over a grid of parameters, on all cores."""

from __future__ import annotations

import inspect
import itertools
import math
import numbers
import os
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pvslib._model import checks
from pvslib._model.model import Model, Params, require_model

if TYPE_CHECKING:
    import pandas as pd

Point = dict[str, float]
Outcome = tuple[Any, str | None]  # a value, or None and the reason why there is none

_WORTH_A_POOL = 5.0  # seconds of work left; a worker needs about two to import and compile
_CHUNKS = 256
MAX_POINTS = 10_000_000
# These say something about a point, and may be true of all of them.
_FINDINGS = ("ThresholdError", "SimulationError", "StepLimitError")
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The result of `sweep`. NumPy takes it as its `values`.

    Attributes
    ----------
    grid : dict of ndarray
        The values of each swept parameter, by name.
    values : ndarray
        One axis per entry of `grid`, in that order. Floats with NaN at the failed points, or,
        if the function returns anything else, objects with None there.
    errors : ndarray
        Of the same shape: the reason at each failed point, and None elsewhere.
    """

    grid: dict[str, NDArray[np.float64]]
    values: NDArray[Any]
    errors: NDArray[Any]

    @property
    def failures(self) -> list[tuple[Point, str]]:
        """Each failed point, with the reason."""
        pairs = zip(_points(self.grid), self.errors.flat, strict=True)
        return [(point, error) for point, error in pairs if error is not None]

    def to_frame(self) -> pd.DataFrame:
        """Return a row per point: the swept parameters, ``value`` and ``error``."""
        import pandas as pd

        results = pd.DataFrame({"value": self.values.ravel(), "error": self.errors.ravel()})
        return pd.concat([pd.DataFrame(_points(self.grid)), results], axis=1)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(dtype or self.values.dtype, copy=bool(copy))

    def __repr__(self) -> str:
        axes = " by ".join(f"{len(axis)} {name}" for name, axis in self.grid.items())
        return f"<Sweep of {axes}; {len(self.failures)} failed>"


def sweep(
    function: Callable[..., Any],
    model: Model,
    params: Params,
    grid: Params,
    *,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    warn: bool = True,
) -> Sweep:
    """Compute ``function(model, params, *args, **kwargs)`` at every point of a grid.

    Parameters
    ----------
    function : callable
        Such as `growth_rate`, `reproduction_number`, `critical_value` or `periodic_orbit`.
        Lambdas and functions defined in a notebook work too.
    model, params
        The model, and the parameters that stay fixed.
    grid : dict
        Each parameter to vary, and its values. Every combination is computed, up to ten million.
    args, kwargs
        Further arguments, such as ``args=["p"], kwargs={"bracket": (0, 0.9)}``.
    workers : int, optional
        The number of processes. By default all cores, once some seconds of work are in sight.
    executor : concurrent.futures.Executor, optional
        Where to compute instead, such as Dask's ``client.get_executor()``. It is left open.
    progress : bool, optional
        Whether a long run shows a bar. By default only in a terminal, so that no notebook
        stores one. ``PVSLIB_PROGRESS=0`` in the environment always turns it off.
    warn : bool
        Whether to give a `RuntimeWarning` if points fail. The result lists them either way.

    Returns
    -------
    Sweep
        A point that fails, even by killing its worker process, costs no other point.

    Raises
    ------
    ValueError
        For a mistake that fails every point alike, such as a missing parameter.

    Examples
    --------
    >>> import sympy as sp
    >>> from pvslib import Model, simulate, t
    >>> I, r = sp.Function("I"), sp.Symbol("r")
    >>> def final(model, params):
    ...     return simulate(model, params, {"I": 1}, 1)(1.0)["I"]
    >>> sweep(final, Model({I: r * I(t)}), {}, {"r": [0, 1, 2]}).values.round(3)
    array([1.   , 2.718, 7.389])
    """
    from tqdm import tqdm

    require_model(model)
    names = [symbol.name for symbol in model.parameters]
    fixed = checks.by_name(params, names, "params", "parameter", complete=False)
    axes = _axes(checks.by_name(grid, names, "grid", "parameter", complete=False))
    kwargs = dict(kwargs or {})
    _check_call(function, args, kwargs)
    if workers is not None:
        workers = checks.count(workers, "workers")
    if executor is not None and (workers or not isinstance(executor, Executor)):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, such as Dask's "
            "client.get_executor(), and then workers must be left out."
        )

    shape = [len(axis) for axis in axes.values()]
    points = range(math.prod(shape))
    values, errors = np.full((2, len(points)), None, dtype=object)
    task = partial(_attempt, function, model, fixed, tuple(args), kwargs, axes)
    # Some functions need only some parameters, so a missing one is a mistake once it is missed.
    lack = _attempt(_require_all, model, fixed, (), {}, axes, 0)[1]
    if os.environ.get("PVSLIB_PROGRESS") == "0":
        progress = False
    hidden = None if progress is None else not progress
    with tqdm(total=len(points), unit="point", delay=2, leave=False, disable=hidden) as bar:
        for index, outcome in _outcomes(task, points, workers, executor):
            values[index], errors[index] = outcome
            if lack and errors[index] == lack:
                _require_all(model, fixed | axes)
            bar.update()
    if errors[0] and not errors[0].startswith(_FINDINGS) and (errors == errors[0]).all():
        raise ValueError(f"Every point failed in the same way. {errors[0]}")

    computed = (x for x, error in zip(values, errors, strict=True) if error is None)
    if all(isinstance(x, numbers.Real | np.bool_) for x in computed):
        values = values.astype(float)
    result = Sweep(axes, values.reshape(shape), errors.reshape(shape))
    if warn and (failures := result.failures):
        warnings.warn(
            f"{len(failures)} of {len(points)} points failed; the result's `failures` lists them. "
            f"At {failures[0][0]}: {failures[0][1]}",
            RuntimeWarning,
            stacklevel=2,
        )
    return result


def _axes(grid: Mapping[str, Any]) -> dict[str, NDArray[np.float64]]:
    if not grid:
        raise ValueError("grid is empty; give a parameter and its values, as in {'T': [1, 2]}.")
    axes = {}
    for name, axis in grid.items():
        checks.listed(axis, f"grid[{name!r}]")
        listed: Any = axis if np.iterable(axis) and not isinstance(axis, str) else []
        if not isinstance(listed, Sized):
            listed = list(itertools.islice(listed, MAX_POINTS + 1))
        if not len(listed):
            raise ValueError(f"grid[{name!r}] is {axis!r}; give a list of one number or more.")
        axes[name] = listed
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise ValueError(
            f"grid has {size:,} points, and the limit is {MAX_POINTS:,}; take fewer values."
        )
    return {
        name: np.array([checks.number(x, f"A value of grid[{name!r}]") for x in axis])
        for name, axis in axes.items()
    }


def _require_all(model: Model, params: Params) -> None:
    checks.by_name(params, [symbol.name for symbol in model.parameters], "params", "parameter")


def _points(axes: Mapping[str, NDArray[np.float64]]) -> list[Point]:
    combinations = itertools.product(*(axis.tolist() for axis in axes.values()))
    return [dict(zip(axes, values, strict=True)) for values in combinations]


def _check_call(function: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> None:
    if isinstance(args, str):
        raise ValueError(f"args is {args!r}; give a list, such as [{args!r}].")
    try:
        inspect.signature(function).bind("model", "params", *args, **kwargs)
    except TypeError as error:
        raise ValueError(
            f"function cannot be called as function(model, params, *args, **kwargs): {error}."
        ) from None


def _outcomes(
    task: Any, points: range, workers: int | None, executor: Executor | None
) -> Iterator[tuple[int, Outcome]]:
    """Compute every point: here while the work left is small, and then in chunks elsewhere."""
    import cloudpickle
    import loky

    if not isinstance(executor, ThreadPoolExecutor) and workers != 1:
        try:
            parcel = cloudpickle.dumps(task)  # unlike pickle, it can send a lambda
        except (pickle.PicklingError, TypeError) as error:
            raise ValueError(
                f"function or its arguments cannot be sent to another process ({error}); "
                "pass workers=1."
            ) from None
    done, cores = 0, workers or loky.cpu_count()
    if executor is None and (workers is None or cores == 1):
        for outcome, seconds_left in _timed(task, points):
            yield done, outcome
            done += 1
            if cores > 1 and seconds_left > _WORTH_A_POOL:
                break
    if done == len(points):
        return

    pool = _Pool(executor, cores, task if isinstance(executor, ThreadPoolExecutor) else parcel)
    size = math.ceil((len(points) - done) / _CHUNKS)
    chunks = [points[first : first + size] for first in points[done::size]]
    while chunks:
        lost: dict[range, Exception] = {}
        yield from pool.compute(chunks, lost)
        # A death fails all that was waiting. The killer is among the first, which are tried singly.
        chunks = sorted(lost, key=lambda chunk: chunk.start)
        waiting = [chunk for chunk in chunks if isinstance(lost[chunk], BrokenExecutor)][cores:]
        for index in (index for chunk in chunks if chunk not in waiting for index in chunk):
            alone: dict[range, Exception] = {}
            yield from pool.compute([range(index, index + 1)], alone)
            yield from ((index, (None, _reason(error))) for error in alone.values())
        chunks = waiting


class _Pool:
    """The user's executor or our own processes; new ones take over if it breaks."""

    def __init__(self, executor: Executor | None, cores: int, work: Any) -> None:
        self._executor, self._cores, self._work = executor, cores, work

    def compute(
        self, chunks: list[range], lost: dict[range, Exception]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes, and put in `lost` each chunk whose results never came."""
        executor = self._executor = self._executor or self._start()
        futures = {}
        try:
            for chunk in chunks:
                try:
                    futures[executor.submit(_chunk, self._work, chunk)] = chunk
                except BrokenExecutor as error:
                    lost[chunk] = error
            for future in as_completed(futures):
                try:
                    outcomes = future.result()
                except Exception as error:
                    lost[futures[future]] = error
                else:
                    yield from zip(futures[future], outcomes, strict=True)
        finally:
            for future in futures:
                future.cancel()
        if any(isinstance(error, BrokenExecutor) for error in lost.values()):
            self._executor = None

    def _start(self) -> Executor:
        import loky

        executor: Executor = loky.get_reusable_executor(self._cores, timeout=30, env=_ONE_THREAD)
        if error := executor.submit(_chunk, self._work, range(0)).exception():
            raise ValueError(
                f"function or model cannot be loaded in another process ({_reason(error)}); "
                "pass workers=1."
            ) from error
        return executor


def _timed(task: Any, points: range) -> Iterator[tuple[Outcome, float]]:
    """Yield each outcome with an estimate of the seconds that the rest will take."""
    spent = 0.0
    for index, point in enumerate(points):
        began = time.perf_counter()
        outcome = task(point)
        seconds = time.perf_counter() - began
        # The first point pays for compiling, so it says little unless it is very slow.
        spent += seconds if index or seconds > _WORTH_A_POOL else 0
        yield outcome, spent / max(index, 1) * (len(points) - index - 1)


def _chunk(work: Any, points: range) -> list[Outcome]:
    task = _unpack(work) if isinstance(work, bytes) else work
    return [task(point) for point in points]


_unpack = lru_cache(maxsize=1)(pickle.loads)


def _attempt(
    function: Any, model: Model, fixed: Point, args: Any, kwargs: Any, axes: Any, index: int
) -> Outcome:
    position = np.unravel_index(index, [len(axis) for axis in axes.values()])
    point = {name: float(axis[k]) for (name, axis), k in zip(axes.items(), position, strict=True)}
    try:
        return function(model, fixed | point, *args, **kwargs), None
    except Exception as error:
        return None, _reason(error)


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
