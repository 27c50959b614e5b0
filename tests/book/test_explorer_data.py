"""The explorer's data agree with pvslib, and bear out what its page says."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pvslib import Model, evaluate, growth_rate, reproduction_number, t
from pvslib.papers import meng
from pvslib.reference import simulate_reference
from pvslib.search import fate
from tools.site.explorer import cases, data, readout, setups

SETUPS = {setup.key: setup for setup in setups.SETUPS}
paper = cache(lambda key: data.paper(SETUPS[key]))


def every_case(key):
    """Yield the parameters, the times and the stored case at each setting of the sliders."""
    setup = SETUPS[key]
    for positions in itertools.product(*(range(len(s.values)) for s in setup.sliders)):
        moved = {s.parameter: s.values[i] for s, i in zip(setup.sliders, positions, strict=True)}
        case = paper(key)["cases"][",".join(map(str, positions))]
        yield setup.params | moved, np.array(paper(key)["times"][positions[1]]), case


def case_at(key, **moved):
    (case,) = (case for params, _, case in every_case(key) if moved.items() <= params.items())
    return case


@pytest.mark.parametrize("key", SETUPS)
def test_the_data_agree_with_pvslib(key):
    setup, everything = SETUPS[key], list(every_case(key))
    assert len(everything) == len(paper(key)["cases"])
    feasible = [found for found in everything if found[2]["r0"] is not None]
    assert {case["r0"] > 1 for *_, case in feasible} == {True, False}
    for params, _, case in feasible:
        assert case["numbers"] == [evaluate(c.formula, params) for c in setup.conditions]
        outcome = "persists" if growth_rate(setup.model, params) > 0 else "dies out"
        assert case["readout"]["exact"] == case["readout"]["fate"] == outcome

    for params, times, case in feasible[3 :: len(feasible) // 3]:
        assert case["r0"] == pytest.approx(reproduction_number(setup.model, params))
        assert case["readout"]["r0"].endswith(f"= {case['r0']:.3f}")
        assert (times[0], times[-1]) == (0, setup.end)
        after_pulse = np.diff(times, prepend=-1) == 0
        assert times[after_pulse] == pytest.approx(np.arange(0, setup.end, params["T"])[1:])
        run = simulate_reference(setup.model, params, setup.history, setup.end)
        for name, curve in case["curves"].items():
            expected = np.where(after_pulse, run(times, side="right")[name], run(times)[name])
            assert curve == pytest.approx(expected, abs=6e-4 * np.abs(expected).max())


def test_a_row_of_mengs_table_3_is_on_the_grid():
    row = meng.TABLE_3[0]
    case = case_at("meng", **row.params)
    assert case["numbers"] == pytest.approx([float(row.R1), float(row.R2)], abs=1e-4)
    assert case["readout"]["prediction"] == "dies out"


def test_meng_is_silent_on_both_sides_of_the_threshold():
    shown = [case_at("meng", m=m, T=2, tau=1)["readout"] for m in (0.2, 0.3, 0.4)]
    assert [(x["prediction"], x["exact"]) for x in shown] == [
        ("persists", "persists"),
        ("silent", "persists"),
        ("silent", "dies out"),
    ]


def test_an_infeasible_pulse_is_named_and_not_hidden():
    case = case_at("meng", m=0.6, T=0.5, tau=1)
    assert (case["r0"], case["numbers"]) == (None, [None, None])
    assert (case["readout"]["prediction"], case["readout"]["exact"]) == ("silent", "undefined")
    assert "not feasible" in case["readout"]["remarks"]
    assert "<i>S</i> turns negative" in case["readout"]["remarks"]
    assert min(case["curves"]["S"]) < 0


@pytest.mark.parametrize(
    ("key", "moved"),
    [
        ("barik", {"mu": 0.9, "T": 4, "tau": 0.7}),
        ("bolarin", {"theta": 0.3, "T": 2, "omega": 1}),
        ("chahrazed", {"theta": 0.3, "T": 4, "tau": 2}),
    ],
)
def test_a_second_solver_confirms_a_disagreement(key, moved):
    setup, shown = SETUPS[key], case_at(key, **moved)["readout"]
    assert (shown["prediction"], shown["signs"]) == ("dies out", "")
    assert "disagrees" in shown["remarks"]
    assert fate(setup.model, setup.params | moved, setup.history, solver="reference").persists


@pytest.mark.parametrize("key", ["meng", "jian"])
def test_sound_conditions_never_disagree(key):
    assert not any("disagrees" in case["readout"]["remarks"] for *_, case in every_case(key))


@pytest.mark.parametrize("key", ["bolarin", "chahrazed"])
def test_two_printed_conditions_always_promise_extinction(key):
    assert {case["readout"]["prediction"] for *_, case in every_case(key)} == {"dies out"}


def test_the_number_in_chahrazeds_proof_keeps_its_promise():
    below = [case for *_, case in every_case("chahrazed") if case["numbers"][1] < 1]
    assert {case["readout"]["fate"] for case in below} == {"dies out"}


def test_bariks_number_keeps_close_and_misses_once():
    found = [case for *_, case in every_case("barik")]
    assert all(case["numbers"][0] == pytest.approx(case["r0"], abs=0.02) for case in found)
    assert sum("disagrees" in case["readout"]["remarks"] for case in found) == 1


def test_jians_delay_hardly_moves_the_threshold():
    for params, _, case in every_case("jian"):
        undelayed = case_at("jian", **params | {"tau": 0})
        assert case["r0"] == pytest.approx(undelayed["r0"], rel=0.04)


def test_a_solution_that_blows_up_is_drawn_as_far_as_it_goes():
    S, I = meng.S, meng.I
    rate = meng.beta * (I(t - meng.tau) + I(t) ** 2) - I(t)
    model = Model(
        {S: 1 - S(t), I: rate},
        pulse={S: (1 - meng.m) * S(t)},
        period=meng.T,
        infected=[I],
        transmission=meng.beta,
    )
    setup = replace(setups.MENG, model=model, params={"beta": 2}, conditions=(), assumption=1)
    case = cases.compute(setup, (0.2, 1, 0))
    assert case.fate == "blows up"
    assert case.stopped == pytest.approx(np.log(6))  # I' = I + 2 I^2 from I = 0.1
    assert len(case.curves["I"]) == np.sum(cases.sample_times(setup.end, 1) <= case.stopped)
    assert "cannot go on" in readout.readout(setup, case)["remarks"]
