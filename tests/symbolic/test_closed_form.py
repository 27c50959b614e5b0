import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from pvslib import (
    Model,
    NoClosedFormError,
    between_pulses,
    evaluate,
    fixed_point,
    infection_free,
    residuals,
    stroboscopic_map,
    t,
    without_infection,
)

S, E, I, R, V, Z, N, Q, I1, I2, I3 = sp.symbols("S E I R V Z N Q I_1 I_2 I_3", cls=sp.Function)
a, b, d, m, p, r, A, T, tau = sp.symbols("a b d m p r A T tau", positive=True)
alpha, beta, gamma, theta, lam, nu = sp.symbols("alpha beta gamma theta lambda nu", positive=True)
mu, mu_3, mu_4, mu_5, mu_6 = sp.symbols("mu mu_3:7", positive=True)
delta_1, delta_2, delta_3 = sp.symbols("delta_1:4", positive=True)

new = beta * S(t) * I(t) / (1 + alpha * S(t))
matured = sp.exp(-b * tau) * new.subs(t, t - tau)
infectious = matured - (r + b) * I(t)
share = {S: (1 - p) * S(t)}
moved = {**share, V: V(t) + p * S(t)}


def pulsed(flow, pulse, period=T):
    return Model({**flow, I: infectious}, pulse=pulse, period=period, infected=[I])


SEIR = Model(
    {S: b - new - b * S(t), E: new - matured - b * E(t), I: infectious, R: r * I(t) - b * R(t)},
    pulse={S: S(t) - m * b, R: R(t) + m * b},
    period=T,
    infected=[E, I],
)
MEMORY = pulsed({S: b - beta * I(t) * Z(t) - b * S(t), Z: a * (S(t) - Z(t))}, share)
QUARANTINE = pulsed(
    {
        S: lam + nu - (mu + d) * S(t) - new + gamma * Q(t),
        I1: alpha * I(t) - (mu_3 + d + delta_1) * I1(t),
        I2: alpha * I(t) - (mu_4 + d + delta_2) * I2(t),
        I3: alpha * I(t) - (mu_5 + d + delta_3) * I3(t),
        Q: delta_1 * I1(t) + delta_2 * I2(t) + delta_3 * I3(t) - (mu_6 + d + gamma) * Q(t),
        N: lam + nu - (mu + d) * N(t),
    },
    {**share, Q: Q(t) + p * S(t)},
)
season = 2 * sp.pi * t / T
MODELS = {
    "subtractive pulse": SEIR,
    "memory": MEMORY,
    "memory with a = b": MEMORY.subs({a: b}),
    "chain": pulsed(
        {
            S: A - new - mu * S(t),
            V: -(gamma + mu) * V(t),
            R: gamma * V(t) + r * I(t) - mu * R(t),
            N: A - mu * N(t),
        },
        moved,
    ),
    "waning": pulsed(
        {S: (1 - alpha) * b + theta * V(t) - new - b * S(t), V: alpha * b - (b + theta) * V(t)},
        moved,
    ),
    "quarantine": QUARANTINE,
    "quarantine with one death rate": QUARANTINE.subs({mu_6: mu}),
    "three equal rates": pulsed(
        {S: b - b * S(t), V: b * (S(t) - V(t)), R: b * (V(t) - R(t))}, share
    ),
    "loop": pulsed(
        {S: b + theta * V(t) - (b + nu) * S(t), V: nu * S(t) - (b + theta) * V(t)}, moved
    ),
    "loop with square roots": pulsed(
        {S: b + theta * V(t) - (b + nu) * S(t), V: nu * S(t) - (d + theta) * V(t)}, moved
    ),
    "loop that oscillates": pulsed(
        {S: 1 + R(t) - 2 * S(t), V: S(t) - 2 * V(t), R: V(t) - 2 * R(t)}, moved
    ),
    "no deaths": pulsed({S: A - new}, share),
    "delay in a rate": pulsed({S: A * sp.exp(-d * tau) - b * sp.exp(-d * tau) * S(t)}, share),
    "floats": pulsed({S: 0.3 - 0.3 * S(t), V: S(t) - (0.1 + 0.2) * V(t)}, {S: 0.6 * S(t)}, 1.5),
    "seasonal births": pulsed(
        {S: b * (1 + m * sp.cos(season)) - b * S(t), V: -(b + theta) * V(t)}, moved
    ),
    "seasons and no pulse": pulsed({S: sp.sin(season + a) ** 2 - b * S(t)}, None),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def drawn(model, **fixed):
    generator = np.random.default_rng(1)
    return {s.name: generator.uniform(0.3, 0.9) for s in model.parameters} | fixed


class Integrated:
    """The full model with its infected compartments at zero, solved by scipy alone."""

    def __init__(self, model, params):
        numbers = {s: params[s.name] for s in model.parameters}
        state = [c(t) for c in model.compartments]
        # Every delayed term of these models is multiplied by an infected compartment.
        undelayed = dict.fromkeys(model.lagged, 0)
        flow = [rate.subs(undelayed).subs(numbers) for rate in model.flow.values()]
        pulse = [model.pulse.get(c, c(t)).subs(numbers) for c in model.compartments]
        self.flow, self.pulse = sp.lambdify([t, state], flow), sp.lambdify([state], pulse)
        self.times = np.linspace(0, float(model.period.subs(numbers)), 5)
        self.free = np.array([c not in model.infected for c in model.compartments])

    def path(self, start):
        span = self.times[[0, -1]]
        return solve_ivp(self.flow, span, start, "DOP853", self.times, rtol=1e-12, atol=1e-14).y

    def settled(self):
        state = 0.5 * self.free
        for _ in range(2000):
            before, state = state, np.array(self.pulse(self.path(state)[:, -1]))
            if abs(state - before).max() < 1e-13:
                return self.path(state)
        raise AssertionError("The integration did not settle.")


def values(formulas, params):
    return np.array([evaluate(formula, params) for formula in formulas.values()])


def assert_matches_integration(model, params):
    run = Integrated(model, params)
    expected = run.settled()
    found = values(infection_free(model), {**params, "t": run.times})
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)
    found = values(fixed_point(model), params)
    np.testing.assert_allclose(found, expected[run.free, 0], rtol=1e-9, atol=1e-11)


@every_model
def test_periodic_solution_is_where_integration_settles(model):
    assert_matches_integration(model, drawn(model))


@every_model
def test_steps_follow_integration_from_any_start(model):
    params = drawn(model)
    run = Integrated(model, params)
    start = np.linspace(0.2, 1.3, len(model.names)) * run.free
    path = run.path(start)
    solution = between_pulses(model)
    params |= dict(zip(solution.start.values(), start[run.free], strict=True))
    found = values(solution, {**params, "t": run.times})
    np.testing.assert_allclose(found, path[run.free], rtol=1e-9)
    after = np.array(run.pulse(path[:, -1]))[run.free]
    np.testing.assert_allclose(values(stroboscopic_map(model), params), after, rtol=1e-9)


@pytest.mark.parametrize("gap", [0, 1e-16, 1e-13, 1e-9, 1e-5])
@pytest.mark.parametrize(
    ("model", "name", "twin"),
    [(MEMORY, "a", {"b": 0.5}), (QUARANTINE, "mu_6", {"mu": 0.5})],
    ids=["a = b", "mu_6 = mu"],
)
def test_rates_that_coincide_or_nearly_do(model, name, twin, gap):
    assert_matches_integration(model, drawn(model, **twin, **{name: 0.5 + gap}))


@pytest.mark.parametrize(
    ("model", "special"),
    [
        (QUARANTINE, {"mu": 0.75, "mu_6": 0.5, "gamma": 0.25}),
        (QUARANTINE, {"mu": 0.5, "mu_6": 0.5, "gamma": 0}),
        (MEMORY, {"p": 0}),
        (MEMORY, {"p": 1}),
        (MODELS["loop"], {"nu": 0, "theta": 0}),
    ],
)
def test_special_values(model, special):
    assert_matches_integration(model, drawn(model, **special))


def test_formulas_have_the_shape_a_paper_prints():
    dose = sp.Mul(-1, 1 - p, sp.exp(-b * T))
    assert infection_free(MEMORY)[S] == 1 - p * sp.exp(-b * t) / (1 + dose)
    assert infection_free(SEIR)[S] == 1 - m * b * sp.exp(-b * t) / (1 - sp.exp(-b * T))
    assert between_pulses(SEIR)[S] == 1 + (between_pulses(SEIR).start["S"] - 1) * sp.exp(-b * t)
    assert infection_free(MEMORY.subs({a: b}))[Z].coeff(t * sp.exp(-b * t)) == -b * p / (1 + dose)


def test_result_is_a_mapping_that_displays_as_equations():
    solution = infection_free(SEIR)
    assert list(solution) == [S, E, I, R]
    assert solution["S"] == solution[S] == solution[S(t)]
    assert solution[E] == solution["I"] == 0
    assert "V" not in solution
    with pytest.raises(KeyError, match="choices are S, E, I, R"):
        solution["V"]
    assert r"S^*(t) &= 1 - \frac{" in solution._repr_latex_()
    assert r"Z^*(t) &= 1 - \frac{" in infection_free(MEMORY)._repr_latex_()
    assert "S(T^+) &= " in stroboscopic_map(SEIR)._repr_latex_()


def test_without_infection_keeps_the_other_compartments_and_their_pulses():
    flow = {S: b - b * S(t), R: -b * R(t)}
    assert without_infection(SEIR) == Model(flow, pulse=SEIR.pulse, period=T)


def test_start_symbol_avoids_the_name_of_a_parameter():
    inflow = sp.Symbol("S_0", real=True)
    solution = between_pulses(Model({S: inflow - S(t)}))
    assert solution[S].subs(t, 0) == solution.start[S] != inflow


@pytest.mark.parametrize("period", [None, T])
def test_equilibrium_without_a_pulse(period):
    model = MODELS["loop with square roots"].replace(pulse=None)
    params = drawn(model)
    found = values(infection_free(model.replace(period=period)), params)
    np.testing.assert_allclose(found, Integrated(model, params).settled()[:, 0], rtol=1e-9)


def test_a_delay_does_not_move_an_equilibrium():
    assert infection_free(Model({S: A - b * S(t - tau)}))[S] == A / b


@pytest.mark.parametrize("name", [name for name in MODELS if name != "loop that oscillates"])
def test_residuals_vanish(name):
    assert residuals(MODELS[name], infection_free(MODELS[name])).all_zero


def test_residuals_tell_a_fault_in_the_flow_from_one_in_the_pulse():
    wrong_start = residuals(SEIR, {"S": 1 - m * b * sp.exp(-b * t)})
    assert wrong_start.flow[S] == 0
    assert sp.expand(wrong_start.pulse[S]) == m * b * sp.exp(-b * T)
    wrong_path = residuals(SEIR, {S: m * b * t / T})
    assert wrong_path.pulse[S] == 0
    assert wrong_path.flow[S] != 0
    assert not wrong_start.all_zero
    assert not wrong_path.all_zero
    assert "residual of } S(t^+)" in wrong_path._repr_latex_()


@pytest.mark.parametrize(
    ("solution", "message"),
    [({Z: 1}, "lacks 'S'"), ({S: 1, I: 1}, "I is infected"), ({I: 0}, "no uninfected")],
)
def test_residuals_need_a_usable_solution(solution, message):
    with pytest.raises(ValueError, match=message):
        residuals(MEMORY, solution)


RING = {S: A + Z(t) - a * S(t), V: S(t) - b * V(t), Z: V(t) - d * Z(t)}


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (pulsed({S: S(t) * (1 - S(t))}, share), r"flow\[S\].*nonlinear"),
        (pulsed({S: 1 - sp.Max(S(t), 1)}, share), "nonlinear"),
        (pulsed({S: 1 - S(t)}, {S: S(t) / (1 + S(t))}), r"pulse\[S\].*nonlinear"),
        (pulsed({S: 1 - S(t - tau)}, share), "delayed term"),
        (pulsed({S: 1 - S(t) + S(t - tau)}, share), "delayed term"),
        (pulsed({S: 1 - (2 + sp.cos(season)) * S(t)}, share), "changes with time"),
        (pulsed({S: sp.exp(sp.cos(season)) - S(t)}, share), "sines and cosines"),
        (pulsed({S: sp.cos(t) - S(t)}, share), "repeats after"),
        (pulsed({S: sp.cos(t) - S(t)}, None, None), "no period"),
        (pulsed({S: b * V(t), V: -b * V(t)}, moved), "no isolated fixed point"),
        (pulsed({S: b * V(t), V: -b * V(t)}, None), "no isolated equilibrium"),
        (pulsed({S: A}, {S: S(t) - m}), "no isolated fixed point"),
        (pulsed(RING, share), "degree 3"),
        (pulsed({S: 1 - S(t) / I(t)}, share), "divides by zero"),
        (Model({S: 1 - S(t), I: S(t) - I(t)}, infected=[I]), "no infection-free solution"),
        (MEMORY.replace(infected=()), "lists every infected compartment"),
    ],
)
def test_refusal_gives_the_reason(model, reason):
    with pytest.raises(NoClosedFormError, match=reason):
        infection_free(model)


def test_bad_arguments():
    with pytest.raises(ValueError, match="build one with Model"):
        infection_free({S: -S(t)})
    with pytest.raises(ValueError, match="no period"):
        stroboscopic_map(Model({S: -S(t)}))


def test_a_model_that_is_all_infected_rests_at_zero():
    model = Model({I: I(t - tau) - I(t)}, infected=[I])
    assert infection_free(model) == {I: 0}
    with pytest.raises(ValueError, match="Every compartment is infected"):
        without_infection(model)
