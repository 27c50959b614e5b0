"""Many pulses, narrow bursts and continued runs, in each of the three solvers."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from pvslib import Model, Pulse, SimulationError, simulate, simulate_ensemble, t
from pvslib.reference import simulate_reference
from tests.models import MEASLES, I, S, T, beta, m, tau, u, v, y

both = pytest.mark.parametrize("solve", [simulate, simulate_reference])
gap = sp.Symbol("gap")

SI = Model(
    {
        S: 0.2 * (1 - S(t)) - beta * S(t) * I(t),
        I: beta * S(t - tau) * I(t - tau) - I(t),
    },
    pulse={S: m * S(t)},
    period=T,
)
PARAMS = {"beta": 4, "tau": 0.5, "m": 0.5, "T": 2}
HISTORY = {"S": 0.5, "I": 0.1}
ROUNDS = SI.replace(
    pulses=[
        Pulse({S: m * S(t)}, every=T),
        Pulse({S: S(t) + 0.1}, every=0.7, first=gap),
        Pulse({I: I(t) + S(t) / 10}, at=[4, 0.3]),
    ]
)
COUNTER = Model(
    {y: 0}, pulses=[Pulse({y: y(t) + 1}, every=0.1, first=gap), Pulse({y: 2 * y(t)}, at=[0.3])]
)


def without_noise(model, params, history, t_end, **options):
    noisy = model.replace(noise={model.compartments[0]: 0})
    return simulate_ensemble(noisy, params, history, t_end, paths=1, **options)


@both
def test_dates(solve):
    cuts = {2.1: 0.6, 0.3: 0.5, 0.38: 0.3}
    pulses = [Pulse({S: (1 - cut) * S(t)}, at=[date]) for date, cut in cuts.items()]
    run = solve(MEASLES.replace(pulses=pulses), {}, {"S": 0.06, "I": 1e-4}, 4)
    assert run(4)["S"] == approx(0.05769768054, rel=1e-8)
    assert run.pulse_times.tolist() == [0.3, 0.38, 2.1]


@both
def test_pulses_at_one_instant_act_in_order_and_one_at_zero_acts(solve):
    run = solve(COUNTER, {"gap": 0}, {"y": 0}, 0.3)
    assert run([0, 0.3])["y"].tolist() == [0, 3]
    assert run([0, 0.3], side="right")["y"].tolist() == [1, (3 + 1) * 2]
    assert run.extremes("y") == approx((0, 8))
    assert run.pulse_times == approx([0, 0.1, 0.2, 0.3])
    swapped = solve(COUNTER.replace(pulses=COUNTER.pulses[::-1]), {"gap": 0}, {"y": 0}, 0.3)
    assert swapped(0.3, side="right")["y"] == 3 * 2 + 1


@pytest.mark.parametrize("first", [0, 0.6, 3.3])
def test_three_solvers_agree_on_rounds_with_a_delay(first):
    problem, times = (ROUNDS, PARAMS | {"gap": first}, HISTORY, 9), np.linspace(0, 9, 91)
    run, reference = simulate(*problem), simulate_reference(*problem, rtol=1e-12)
    paths = without_noise(*problem, dt=1e-3, times=times)
    for name in run.names:
        assert run(times, "right")[name] == approx(reference(times, "right")[name], rel=1e-8)
        assert paths[name][0] == approx(reference(times)[name], rel=1e-5)


@both
@pytest.mark.parametrize(
    ("dose", "total"),
    [
        (sp.floor(t / T), 21),
        (sp.ceiling(t / T), 21),
        (sp.Heaviside(t - 2.1, 1), 4),
        (sp.Piecewise((1, t - 2.1 >= 0), (0, True)), 4),
        (sp.ceiling(t - 2.1) - sp.floor(t - 2.1), 5),
        (sp.Piecewise((1, sp.Eq(sp.Mod(t, 2.1), 0)), (0, True)), 2),
    ],
)
def test_pulse_that_reads_the_time_is_not_misled_by_rounding(solve, dose, total):
    run = solve(Model({y: 0}, pulse={y: y(t) + dose}, period=T), {"T": 0.7}, {"y": 0}, 4.5)
    assert run(4.5)["y"] == approx(total)


@both
def test_late_pulse_that_reads_the_season_is_not_misled_by_rounding(solve):
    dose = sp.Piecewise((1, sp.Mod(t, 1) < 0.3), (0, True))
    run = solve(Model({y: 0}, pulse={y: y(t) + dose}, period=0.1), {}, {"y": 0}, 40.05)
    assert run(40.05)["y"] == approx(120)


def _normal(x, deviation):
    return sp.exp(-((x / deviation) ** 2) / 2) / (deviation * sp.sqrt(2 * sp.pi))


DAY, WAVE = sp.Mod(t, 365) - 200, sp.cos(2 * sp.pi * (t - 200) / 365)
# Each has the area 1 in every year.
BURSTS = {
    "normal": _normal(DAY, 3),
    "narrow normal": _normal(365 * sp.frac(t / 365) - 200, 0.01),
    "von Mises": sp.exp(4000.0 * (WAVE - 1)) / (365 * sp.besseli(0, 4000) * sp.exp(-4000)).n(),
    "power of a cosine": WAVE**8000 / (365 * sp.binomial(8000, 4000) / 2**8000).n(),
    "Lorentzian": 1e-3 / (1e-6 + DAY**2) / (math.atan(200e3) + math.atan(165e3)),
    "tanh": (sp.tanh(50 * DAY) - sp.tanh(50 * (DAY - 0.5))),
    "logistic": 1 / (1 + sp.exp(-40.0 * DAY)) - 1 / (1 + sp.exp(-40.0 * (DAY - 1))),
    "sech": 10 * sp.sech(20 * DAY) ** 2,
    "triangle": sp.Max(0, 10 - 100 * abs(DAY)),
    "brief condition": sp.Piecewise(
        (5, (c := math.cos(math.pi / 1825)) + c**3 < WAVE + WAVE**3), (0, True)
    ),
    "harmonics": 1 / 365
    + sum(
        2 / 365 * math.exp(-(k**2) / 50) * sp.cos(2 * sp.pi * k * (t - 200) / 365)
        for k in range(1, 30)
    ),
}


@pytest.mark.parametrize("name", BURSTS)
def test_no_solver_steps_over_a_burst(name):
    model = Model({y: BURSTS[name]})
    assert simulate(model, {}, {"y": 1}, 36500)(36500)["y"] == approx(101, rel=1e-6)
    assert simulate_reference(model, {}, {"y": 1}, 1095)(1095)["y"] == approx(4, rel=1e-7)
    assert without_noise(model, {}, {"y": 1}, 1095, dt=20)["y"][0, -1] == approx(4, rel=1e-3)


@both
def test_one_burst_in_a_long_quiet_run_is_seen_through_a_delay(solve):
    model = Model({u: _normal(t - 700, 0.01) - u(t) * _normal(t - 700.2, 0.01) * 40, v: u(t - 900)})
    run = solve(model, {}, {"u": 0, "v": 1}, 1e4, atol=1e-14)
    times = np.linspace(699, 701, 20001)
    assert run(1e4)["v"] - 1 == approx(np.trapezoid(run(times)["u"], times), rel=1e-6)
    assert run(700.1)["u"] == approx(1, rel=1e-7)


@both
@pytest.mark.parametrize(
    "burst", [_normal(t + 37, 0.1), sp.Piecewise((10, abs(t + 37) < 0.05), (0, True))]
)
def test_burst_in_a_history_that_is_a_formula(solve, burst):
    model = Model({y: u(t - 100), u: 0})
    assert solve(model, {}, {y: 1, u: burst}, 100)(100)[y] == approx(2)
    undelayed = solve(Model({y: 0, u: 0}), {}, {y: 1, u: sp.Lambda(t, burst)}, 1)
    assert solve(model, {}, pickle.loads(pickle.dumps(undelayed)), 100)(100)[y] == approx(2)


@both
def test_run_goes_on_from_a_pulse(solve):
    run = solve(SI, PARAMS, solve(SI, PARAMS, HISTORY, 20), 21)
    assert run(21)["S"] == approx(0.25678105, abs=1e-8)
    assert run.pulse_times.tolist() == list(range(2, 21, 2))


@both
def test_chain_of_short_runs_equals_one_run(solve):
    params = PARAMS | {"gap": 0, "tau": 2.5}
    run = history = {"S": 0.5, "I": lambda s: 0.1 + s / 50}
    for end in (0.3, 0.7, 1, 2.1, 4, 4.001, 8):
        run = solve(ROUNDS, params, run, end)
    whole, times = solve(ROUNDS, params, history, 8), np.linspace(0, 8, 81)
    for side in ("left", "right"):
        assert run(times, side)["I"] == approx(whole(times, side)["I"], rel=1e-8)
    assert run.pulse_times == approx(whole.pulse_times)
    assert run.extremes("S") == approx(whole.extremes("S"), rel=1e-8)


@both
def test_run_goes_on_with_other_parameters(solve):
    before = simulate(SI, PARAMS, HISTORY, 4)
    run = solve(SI, PARAMS | {"m": 0.1, "tau": 5}, pickle.loads(pickle.dumps(before)), 9)
    late = sp.Piecewise((SI.flow[I].subs(tau, 0.5), t < 4), (SI.flow[I].subs(tau, 5), True))
    pulses = [Pulse({S: S(t) / 2}, at=[2, 4]), Pulse({S: S(t) / 10}, every=2, first=6)]
    whole = simulate(Model({S: SI.flow[S], I: late}, pulses=pulses), {"beta": 4}, HISTORY, 9)
    assert run(9) == approx(whole(9), rel=1e-8)


@both
def test_run_goes_on_with_another_model_or_state(solve):
    add, double = Pulse({y: y(t) + 1}, every=1), Pulse({y: 2 * y(t)}, at=[2])
    before = solve(Model({u: 0, y: 0}, pulses=[add]), {}, {"u": 7, "y": 0}, 2)
    run = solve(Model({y: 0}, pulses=[double, add]), {}, before, 2.5)
    assert (run(2)["y"], run(2, "right")["y"]) == approx((1, 4))
    assert solve(Model({y: 0}, pulses=[add]), {}, before, 3, start={y: 9})(3)["y"] == approx(9)


@both
@pytest.mark.parametrize("join", [2 - 1e-12, 2, 2 + 1e-12])
@pytest.mark.parametrize(
    ("pulse", "after"),
    [
        (Pulse({y: y(t) + 1}, every=1), {"u": 0, "y": 2}),
        (Pulse({y: y(t) + 5}, every=1), {"u": 0, "y": 2}),  # the routine, changed
        (Pulse({y: y(t) + 5}, at=[2]), {"u": 0, "y": 7}),  # a catch-up
        (Pulse({u: u(t) + 5}, every=1), {"u": 5, "y": 2}),  # another region
    ],
)
def test_pulse_at_the_join_is_neither_lost_nor_repeated(solve, join, pulse, after):
    routine = Model({u: 0, y: 0}, pulse={y: y(t) + 1}, period=1)
    before = solve(routine, {}, {"u": 0, "y": 0}, join)
    assert solve(routine.replace(pulses=[pulse]), {}, before, 2.5)(2.5) == approx(after)


@both
def test_pulse_that_begins_long_after_the_run(solve):
    model = Model(
        {y: sp.KroneckerDelta(sp.floor(t), 1)}, pulses=[Pulse({y: 0}, every=1, first=1e30)]
    )
    assert solve(model, {}, {"y": 1}, 3)(3)["y"] == approx(2)


def test_paths_go_on_from_a_run():
    paths = without_noise(SI, PARAMS, simulate(SI, PARAMS, HISTORY, 20), 21, dt=1e-3)
    assert paths.times[[0, -1]].tolist() == [20, 21]
    assert paths["S"][0, -1] == approx(0.25678105, abs=1e-6)


def test_run_goes_on_from_where_it_was_stopped():
    with pytest.raises(SimulationError) as caught:
        simulate(SI, PARAMS, HISTORY, 21, max_steps=100)
    run = simulate(SI, PARAMS, caught.value.solution, 21)
    assert run(21)["S"] == approx(0.25678105, abs=1e-8)
    assert run.to_frame().t.duplicated().sum() == 10


def test_run_that_cannot_be_continued():
    run = simulate(SI, PARAMS, {"S": 0.5, "I": lambda s: 0.1}, 0.2)
    for arguments, message in [
        ((SI, PARAMS, run, 0.2), "later t_end"),
        ((Model({y: 0}), {}, run, 1), "run without y"),
        ((SI, PARAMS, pickle.loads(pickle.dumps(run)), 1), "pickled"),
        ((SI, PARAMS, simulate_reference(SI, PARAMS, HISTORY, 1), 2), "simulate_reference"),
    ]:
        with pytest.raises(ValueError, match=message):
            simulate(*arguments)


@both
def test_delay_that_rounds_to_just_below_zero(solve):
    model = Model({y: -y(t - tau + m + T)})
    assert solve(model, {"tau": 0.3, "m": 0.1, "T": 0.2}, {y: 1}, 1)(1)[y] == approx(1 / math.e)
    with pytest.raises(ValueError, match="delay"):
        solve(model, {"tau": 0.2999999, "m": 0.1, "T": 0.2}, {y: 1}, 1)


def test_pulses_are_equal_only_with_the_same_effect_and_times():
    def pulses():
        timings = [
            {"every": 1},
            {"every": 2},
            {"every": 1, "first": 2},
            {"at": [1, 2]},
            {"at": [1]},
        ]
        return [Pulse({y: y(t) / k}, **timing) for k in (2, 3) for timing in timings]

    for i, one in enumerate(pulses()):
        assert [j for j, other in enumerate(pulses()) if one == other] == [i]
