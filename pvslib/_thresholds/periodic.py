"""Periodic solutions by Newton's method, and the linear equations about them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvslib._solver.solution import Solution
from pvslib._thresholds.collocation import Entries, Mesh, join, kinks, mesh_with, operator
from pvslib._thresholds.floquet import Linear
from pvslib._thresholds.linearise import (
    NOT_ISOLATED,
    Array,
    Equations,
    Formulas,
    Setting,
    ThresholdError,
)

TOLERANCE = 1e-10
Shape = Callable[[Array, str], Array]  # (times, side) -> states, compartments last


@dataclass(frozen=True)
class Cycle:
    """A periodic function."""

    mesh: Mesh
    values: Array  # (element, node, compartment)

    def __call__(self, times: Array, side: str = "left") -> Array:
        return self.mesh.read(self.values, self.mesh.locate(times, side=side))

    def along(self, formulas: Formulas, mesh: Mesh, setting: Setting) -> Array:
        """Evaluate `formulas` at the Radau points of `mesh`."""
        if mesh is self.mesh:
            return formulas(mesh.clock, lambda d: mesh.read(self.values, mesh.lagged(d)), setting)
        return formulas(mesh.clock, lambda delay: self(mesh.times - delay), setting)

    def at_pulse(self, formulas: Formulas, setting: Setting) -> Array:
        """Evaluate `formulas` just before the pulse."""
        return formulas(np.array(setting.period), lambda _: self.values[-1, -1], setting)


def sampled(function: Shape, mesh: Mesh) -> Cycle:
    """Return the piecewise polynomial through `function`."""
    parts = function(mesh.nodes[:, :1], "right"), function(mesh.times, "left")
    return Cycle(mesh, np.concatenate(parts, axis=1))


def first_mesh(equations: Equations, setting: Setting, degree: int) -> Mesh:
    """Return a mesh with edges where a solution of `equations` is least smooth."""
    delays = [setting.delays[lag] for lag in equations.lags]
    phases = kinks(equations.breaks(setting), delays, setting.period, 6)
    return mesh_with(phases, setting.period, degree)


def linearised(
    equations: Equations, cycle: Cycle, setting: Setting, source: Equations | None = None
) -> Linear:
    """Return `equations` linearised about `cycle`, which solves `source` or else themselves."""

    def finite(values: Array) -> Array:
        if not np.isfinite(values).all():
            raise ThresholdError(
                f"The equations of {', '.join(equations.names)} have no finite derivative on "
                "this solution; look for a division by zero or a power below 1."
            )
        return values

    lags = {*equations.lags, *(lag for lag, _ in equations.jacobian.reads)}
    breaks = equations.breaks(setting)
    if source is not None:
        lags, breaks = lags.union(source.lags), breaks + source.breaks(setting)
    return Linear(
        setting.period,
        [setting.delays[lag] for lag in equations.lags],
        lambda mesh: finite(cycle.along(equations.jacobian, mesh, setting)),
        finite(cycle.at_pulse(equations.jump, setting)),
        breaks,
        [setting.delays[lag] for lag in lags],
        cycle.mesh.edges,
    )


def sizes(values: Array, positive: Array) -> Array:
    """Return what errors are measured against: local sizes for the `positive` compartments."""
    local = abs(values).max(axis=1)
    overall = local.max(axis=0)
    return np.where(positive, local, np.maximum(overall, 1e-5 * overall.max())) + 1e-300


def solve(equations: Equations, setting: Setting, guess: Cycle, positive: Array) -> Cycle:
    """Return the periodic solution near `guess`, on a mesh refined until it is resolved.

    The compartments marked `positive` are sought by their logarithms, which keeps the digits of
    a tiny infection and keeps Newton's method away from the infection-free solution.
    """
    for _ in range(50):
        cycle = _newton(equations, setting, guess, positive)
        errors = (cycle.mesh.tails(cycle.values) / sizes(cycle.values, positive)).max(axis=1)
        if errors.max() <= TOLERANCE:
            return cycle
        guess = sampled(cycle, cycle.mesh.refined(errors > TOLERANCE))
    raise ThresholdError("No convergence: the periodic solution is not smooth enough to resolve.")


def _residual(equations: Equations, setting: Setting, cycle: Cycle) -> Array:
    mesh, values = cycle.mesh, cycle.values
    result = np.empty_like(values)
    rates = cycle.along(equations.flow, mesh, setting)
    result[:, 1:] = mesh.slopes @ values - mesh.widths[:, None, None] * rates
    result[1:, 0] = values[1:, 0] - values[:-1, -1]
    result[0, 0] = values[0, 0] - cycle.at_pulse(equations.pulse, setting)
    return result


def _newton(equations: Equations, setting: Setting, cycle: Cycle, positive: Array) -> Cycle:
    mesh, shape, size = cycle.mesh, cycle.values.shape, cycle.values.size
    delays = [setting.delays[lag] for lag in equations.lags]
    for _ in range(40):
        values, residual = cycle.values, _residual(equations, setting, cycle)
        if not np.isfinite(residual).all():
            raise ThresholdError("The equations are not finite here; look for a division by zero.")
        matrices = cycle.along(equations.jacobian, mesh, setting)
        slope = operator(mesh, delays, matrices, cycle.at_pulse(equations.jump, setting))
        if equations.is_linear:
            step, probe = slope.solver(size)(np.c_[residual.ravel(), np.ones(size)]).T
            if not abs(probe).max() < 1e12:
                raise ThresholdError(f"The system of {', '.join(equations.names)} {NOT_ISOLATED}")
            return Cycle(mesh, values - step.reshape(shape))

        unit = np.where(positive, values, sizes(values, positive)[:, None]).ravel()
        scaled = slope.values * unit[slope.columns % size] / unit[slope.rows]
        error, diagonal = residual.ravel() / unit, np.arange(size)
        from_logarithm = Entries(diagonal, diagonal, -(error.reshape(shape) * positive).ravel())
        inverse = join([slope._replace(values=scaled), from_logarithm]).solver(size)
        step = inverse(error).reshape(shape)
        length = abs(step).max()
        if not np.isfinite(length):
            break
        # Shorten the step until the next one would be shorter still.
        for share in min(1, 3 / length) * 0.5 ** np.arange(10):
            moved = values - share * step * unit.reshape(shape)
            cycle = Cycle(mesh, np.where(positive, values * np.exp(-share * step), moved))
            if length < 1e-9:
                if abs(inverse(np.ones(size))).max() > 1e12:
                    raise ThresholdError(f"The model {NOT_ISOLATED}")
                return cycle
            new_unit = np.where(positive, cycle.values, unit.reshape(shape))
            following = inverse((_residual(equations, setting, cycle) / new_unit).ravel())
            if np.linalg.norm(following) < np.linalg.norm(step):
                break
        else:
            break
    raise ThresholdError("No convergence: Newton's method found no periodic solution.")


def last_periods(run: Solution, period: float, count: int) -> Shape:
    """Return the mean of a run's last `count` whole periods; geometric where it is positive."""
    last = int(run.t_end / period + 1e-9)
    starts = np.arange(max(last - count, 0), last) * period

    def mean(times: Array, side: str) -> Array:
        moments = np.minimum(np.add.outer(starts, times), run.t_end)
        states = np.stack(list(run(moments, side=side).values()), axis=-1)
        geometric = np.exp(np.log(states).mean(axis=0))
        return np.where(states.min(axis=(0, 1, 2)) > 0, geometric, states.mean(axis=0))

    return mean
