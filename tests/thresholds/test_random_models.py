"""Thresholds of randomly generated models, against simulation and changes of units.

Set PVSLIB_EXAMPLES to the number of models for a longer run.
"""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from pvslib import Model, Pulse, growth_rate, reproduction_number, simulate, t
from tests.models import examples

SEEDS = examples(6)
S, E, I, R = sp.symbols("S E I R", cls=sp.Function)
# One unit of time is `hour` long, and the population is `people` strong.
beta, hour, people = sp.symbols("beta hour people", positive=True)
CYCLE = 6  # every period below divides it


def random_model(seed):
    """Return a model drawn from the usual ingredients, and a value for beta."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def ago(formula, delay):
        return formula.subs(t, t - delay * hour)

    clock, total = t / hour, S(t) + E(t) + I(t) + R(t)
    deaths, recovery, waning = between(0.3, 1), between(0.5, 8), pick(0, between(0.1, 1))
    season = pick(
        1,
        1 + between(0.1, 0.9) * sp.cos(2 * sp.pi * clock / pick(1, 2, 3)),
        sp.Piecewise((1.3, sp.Mod(clock, 1) < between(0.2, 0.8)), (0.4, True)),
        1 + 3 * sp.exp(-(((sp.Mod(clock, 2) - 0.9) / between(0.003, 0.1)) ** 2)),
        1 + sp.exp(-clock) + sp.Piecewise((-0.5, (clock > 2) & (clock < 4)), (0, True)),
    )
    crowd = pick(people, total, people + S(t), people + I(t) ** 2 / people)
    cases = beta * season * S(t) * (I(t) + pick(0, 0.3) * E(t)) / crowd
    latency, fixed = between(0.1, 1.5), between(0.3, 2)
    onset = pick(E(t) / latency, sp.exp(-deaths * latency) * ago(cases, latency))
    recovered = pick(recovery * I(t), recovery * I(t), sp.exp(-deaths * fixed) * ago(onset, fixed))
    births = deaths * pick(people, total, total * (3 - 2 * total / people))
    flow = {
        S: births - cases + waning * R(t) - deaths * S(t),
        E: cases - onset - deaths * E(t),
        I: onset - recovered - deaths * I(t),
        R: recovered - (waning + deaths) * R(t),
    }
    pulses = []
    for _ in range(random.integers(4)):
        share, every = between(0.1, 0.9), pick(0.5, 1, 1.5, 2, 3)
        timing = pick(
            {"every": every * hour},
            {"every": every * hour, "first": between(0.1, 5) * hour},
            {"at": [between(0.1, 5) * hour]},
        )
        pulses.append(Pulse({S: (1 - share) * S(t), R: R(t) + share * S(t)}, **timing))
    flow = {X: rate / hour for X, rate in flow.items()}
    return Model(flow, pulses=pulses, infected=[E, I], transmission=beta), between(1, 20)


def in_units(model, transmission, time=1.0, size=1.0):
    return model.pick({beta: transmission, hour: time, people: size})


@pytest.mark.parametrize("seed", SEEDS)
def test_growth_and_threshold_against_simulation(seed):
    model, transmission = random_model(seed)
    start = {S: 1}

    def simulated(params, cycles=12):
        # One case is brought in at t = 0, so the history counts the delayed compartments rightly.
        history, end = {S: 1, E: 0, I: 0, R: 0}, cycles * CYCLE
        run = simulate(
            model, params, history, end, start={I: 1e-150}, rtol=1e-11, warn_negative=False
        )
        before, after = run(np.array([end - CYCLE, end]))[I]
        return np.log(abs(after / before)) / CYCLE

    params = in_units(model, transmission)
    rate = growth_rate(model, params, start=start)
    number = reproduction_number(model, params, start=start)
    assert (number > 1) == (rate > 0)
    # A fixed stay never removes the case brought in, which leaves by death alone.
    measured = simulated(params, int(np.clip(50 / abs(rate), 2, 12)))  # while it is rare
    assert (measured > 0) == (rate > 0)
    assert rate == approx(measured, abs=1e-4) or rate < measured < -0.29
    assert simulated(in_units(model, transmission / number)) == approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_units_change_nothing(seed):
    model, transmission = random_model(seed)
    time, size = 10 ** np.random.default_rng(seed).uniform([-3, -3], [8, 9])
    plain, scaled = in_units(model, transmission), in_units(model, transmission, time, size)
    number = reproduction_number(model, plain, start={S: 1})
    assert reproduction_number(model, scaled, start={S: size}) == approx(number, rel=1e-7)
    rate = growth_rate(model, plain, start={S: 1})
    assert growth_rate(model, scaled, start={S: size}) * time == approx(rate, rel=1e-6, abs=1e-7)
