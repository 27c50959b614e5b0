"""What a simulation returns, and how it reports trouble."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pvslib._model import checks
from pvslib._solver import pieces as _pieces
from pvslib._solver.course import Trail
from pvslib._solver.kernel import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class NegativeCompartmentWarning(UserWarning):
    """A compartment fell below zero. The solver never clips it."""


class SimulationError(RuntimeError):
    """A run cannot go on.

    Attributes
    ----------
    time : float
        How far it came.
    solution : Solution
        The solution up to that time.
    """

    def __init__(self, message: str, time: float, solution: Any) -> None:
        super().__init__(message)
        self.time = time
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.time, self.solution)


class StepLimitError(SimulationError, ValueError):
    """A run needs more steps than `max_steps` allows."""


class State(dict[str, Any]):
    """Values by compartment name, which also answer to the sympy objects."""

    def __missing__(self, key: object) -> Any:
        name = checks.name_of(key)
        if name not in self:
            raise KeyError(str(checks.unknown(name, self, "the key", "compartment")))
        return self[name]


class Solution:
    """The result of `simulate`. Call it with times to read it.

    Attributes
    ----------
    names : tuple of str
        The compartments.
    t_end : float
        The solution covers ``0 <= t <= t_end``, with any run from which it went on.
    steps : int
        The number of steps that the solver took.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        times: Floats,
        pieces: Floats,
        *,
        pulses: Floats | int,
        period: float,
        resolution: float,
        tolerances: tuple[float, float],
        trail: Trail | None = None,
    ) -> None:
        if not isinstance(pulses, np.ndarray):  # a count, with pieces that begin at t = 0
            pulses = period * np.arange(1.0, pulses + 1)
            times, pieces = np.r_[-times[-1], times], np.r_[pieces[:1] * [1, 0, 0, 0, 0], pieces]
        # The outer pieces are constant: the values from the left at 0 and from the right at t_end.
        self.names = names
        self.t_end = float(times[-2])
        self.steps = len(pieces) - 2
        self._times, self._pieces = times, pieces
        self._pulses, self._period = pulses, period
        self._lean = 2 * resolution
        self._tolerances, self._trail = tolerances, trail

    def __call__(self, times: ArrayLike, side: str = "left") -> State:
        """Return each compartment at `times`: a float for a number, an array for an array.

        At a pulse, ``side="left"`` gives the value just before it and ``"right"`` just after.
        A time that differs from a pulse by rounding alone counts as that pulse.
        """
        if side not in ("left", "right"):
            raise ValueError(f"side is {side!r}; give 'left' or 'right'.")
        asked = np.asarray(times)
        try:
            if asked.dtype.kind in "SUcmM":
                raise TypeError
            flat = asked.astype(float).ravel()
        except (TypeError, ValueError):
            raise ValueError(f"times is {times!r}; give a number or an array of numbers.") from None
        out = np.empty((len(self.names), flat.size))
        lean = self._lean if side == "right" else -self._lean
        outside = _pieces.read(self._times, self._pieces, flat, lean, out)
        if outside >= 0:
            raise self._outside("times", flat[outside])
        values = out.reshape(len(self.names), *asked.shape) if asked.ndim else out[:, 0].tolist()
        return State(zip(self.names, values, strict=True))

    @property
    def pulse_times(self) -> Floats:
        """The instants at which one pulse or more fell, those at 0 and `t_end` included."""
        return np.unique(self._pulses)

    @cached_property
    def turned_negative(self) -> dict[str, float]:
        """For each compartment that falls below zero by more than the solver's error, when."""
        return self._when(_pieces.first_negative, *self._tolerances)

    def _underflows(self) -> dict[str, float]:
        return self._when(_pieces.lost_to_underflow)

    def _when(self, event: Callable[..., float], *options: float) -> dict[str, float]:
        times = (event(self._times, self._pieces, i, *options) for i in range(len(self.names)))
        found = zip(self.names, times, strict=True)
        return {name: float(time) for name, time in found if not math.isnan(time)}

    def extremes(
        self, compartment: object, start: float = 0.0, end: float | None = None
    ) -> tuple[float, float]:
        """Return the least and the greatest value in a window, both sides of pulses included."""
        name = checks.name_of(compartment)
        if name not in self.names:
            raise checks.unknown(name, self.names, "compartment", "compartment")
        low, high = _pieces.extremes(
            self._times, self._pieces, self.names.index(name), *self._window(start, end), self._lean
        )
        return float(low), float(high)

    def trace(self, start: float = 0.0, end: float | None = None) -> tuple[Floats, State]:
        """Return times dense enough to draw, and the values there. Each pulse appears twice."""
        start, end = self._window(start, end)
        pulses = self.pulse_times
        pulses = pulses[(pulses >= start - self._lean) & (pulses <= end + self._lean)]
        grid = np.concatenate([np.linspace(start, end, 1001), self._times[1:-1], pulses])
        grid = np.unique(grid[(grid >= start - self._lean) & (grid <= end + self._lean)])
        grid = grid[np.diff(grid, prepend=-math.inf) > self._lean]
        after = np.searchsorted(grid, pulses + self._lean, side="right")
        left, right = self(grid), self(pulses, side="right")
        values = State({name: np.insert(left[name], after, right[name]) for name in self.names})
        return np.insert(grid, after, grid[after - 1]), values

    def to_frame(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Return a table with the column ``t`` and one per compartment, by default of `trace`."""
        import pandas as pd

        if times is None:
            grid, values = self.trace()
        else:
            values = self(np.ravel(times))
            grid = np.ravel(times).astype(float)
        return pd.DataFrame({"t": grid, **values})

    def plot(self, compartments: Any = None, **options: Any) -> Axes:
        """Draw the solution; `pvslib.plots.time_series` lists the options."""
        from pvslib import plots

        return plots.time_series(self, compartments, **options)

    def __repr__(self) -> str:
        names = ", ".join(self.names)
        return f"<Solution for {names} on [0, {self.t_end:g}] with {len(self._pulses)} pulses>"

    def _window(self, start: float, end: float | None) -> tuple[float, float]:
        start = checks.number(start, "start")
        end = self.t_end if end is None else checks.number(end, "end")
        for argument, time in (("start", start), ("end", end)):
            if not -self._lean <= time <= self.t_end + self._lean:
                raise self._outside(argument, time)
        if start > end:
            raise ValueError(f"start is {start:g}, after end = {end:g}; swap them.")
        return start, end

    def _outside(self, argument: str, time: float) -> ValueError:
        return ValueError(
            f"{argument}: {time:.15g} is outside the solution; ask for times from 0 to "
            f"{self.t_end:.15g}, or simulate to a later t_end."
        )
