"""Compute what the explorer shows at one setting of its sliders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvslib import SimulationError, ThresholdError, evaluate, reproduction_number, simulate
from pvslib.search import fate
from tools.site.explorer.setups import Condition, Setup

POINTS = 160  # along a curve, besides the second value at each pulse
WATCHED = 4  # negative values are looked for over this many times the span that is drawn


@dataclass(frozen=True)
class Case:
    """`numbers` follow the setup's conditions, and `curves` its `sample_times`."""

    numbers: list[float]
    assumed: bool
    prediction: str
    r0: float | None
    why_no_r0: str
    fate: str
    negative: dict[str, float]
    stopped: float | None
    curves: dict[str, list[float]]


def sample_times(end: float, period: float) -> NDArray[np.float64]:
    """Return a row of times for each period, from one pulse to the next, both included."""
    phases = np.linspace(0, 1, 1 + max(2, math.ceil(POINTS * period / end)))
    return period * (np.arange(math.ceil(end / period))[:, None] + phases)


def prediction(setup: Setup, numbers: Sequence[float]) -> str:
    """Return what the paper's conditions promise, or "silent"."""
    promised = map(Condition.promise, setup.conditions, numbers)
    return " and ".join(filter(None, promised)) or "silent"


def rounded(curve: NDArray[np.float64]) -> list[float]:
    """Keep four digits of the peak: finer than a pixel, and short in JSON."""
    return curve.round(3 - math.floor(math.log10(np.abs(curve).max() or 1))).tolist()


def compute(setup: Setup, setting: Sequence[float]) -> Case:
    """Compute the case at a coverage, a period and a delay."""
    model, history = setup.model, setup.history
    params = setup.params | {s.parameter: x for s, x in zip(setup.sliders, setting, strict=True)}
    numbers = [evaluate(condition.formula, params) for condition in setup.conditions]
    assumed = evaluate(setup.assumption, params) > 0
    try:
        r0, why_no_r0 = reproduction_number(model, params), ""
    except ThresholdError as error:
        r0, why_no_r0 = None, str(error)
    try:
        run = simulate(model, params, history, WATCHED * setup.end, warn_negative=False)
        stopped = None
    except SimulationError as error:
        run, stopped = error.solution, error.time

    times = sample_times(setup.end, period=setting[1])
    after_pulse = np.broadcast_to(np.arange(times.shape[1]) == 0, times.shape)
    reached = times <= run.t_end
    left, right = run(times[reached]), run(times[reached], side="right")
    return Case(
        numbers=numbers,
        assumed=assumed,
        prediction=prediction(setup, numbers) if assumed else "silent",
        r0=r0,
        why_no_r0=why_no_r0,
        fate=str(fate(model, params, history, compartments=["I"], may_be_negative=model.names)),
        negative=run.turned_negative,
        stopped=stopped,
        curves={
            name: rounded(np.where(after_pulse[reached], right[name], left[name]))
            for name in setup.uninfected + setup.infected
        },
    )
