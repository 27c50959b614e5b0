"""Textbook models, each against the reproduction number that pencil and paper give."""

from math import exp, expm1, log, sqrt

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from pvslib import Model, growth_rate, reproduction_number, t
from tests.thresholds.age_groups import age_groups, contacts

S, E, I, R, A, H, M, Q, V, W, J = sp.symbols("S E I R A H M Q V W J", cls=sp.Function)
s, e, i, r, a, h, m, q, v, w, j = (X(t) for X in (S, E, I, R, A, H, M, Q, V, W, J))
beta = sp.Symbol("beta", positive=True)
F = beta * s * i
B = sp.IndexedBase("B")


def ago(formula, delay):
    return formula.subs(t, t - delay)


def case(flow, infected, number, *, start=None, params=None, **timing):
    """`number` is R0 at beta = 2."""
    model = Model(flow, infected=infected, transmission=beta, **timing)
    return model, {beta: 2, **(params or {})}, start, number


BOOK = {
    "SEIR with vaccination at birth": case(
        {S: 0.1 * 0.3 - F - 0.1 * s, E: F - 0.6 * e, I: 0.5 * e - 0.35 * i},
        [E, I],
        2 * 0.3 * 0.5 / 0.6 / 0.35,
    ),
    "MSEIR, with maternal antibodies": case(
        {M: 0.1 - 2.1 * m, S: 2 * m - F - 0.1 * s, E: F - 1.1 * e, I: e - 0.6 * i},
        [E, I],
        2 * (2 / 2.1) / 1.1 / 0.6,
    ),
    "a leaky vaccine that wanes": case(
        {S: 0.1 - F - 0.4 * s + 0.2 * v, V: 0.3 * s - 0.3 * v - 0.1 * beta * v * i,
         I: F + 0.1 * beta * v * i - i},
        [I],
        2 * (0.5 + 0.1 * 0.5),
    ),
    "asymptomatic cases in a closed town": case(
        {S: -beta * s * (i + a / 2) / 5e4, E: beta * s * (i + a / 2) / 5e4 - e / 3,
         I: 0.6 * e / 3 - i / 4, A: 0.4 * e / 3 - a / 6},
        [E, I, A],
        2 * 0.8 * (0.6 * 4 + 0.4 * 6 / 2),
        start={S: 4e4},
    ),
    "isolation": case(
        {S: 1 - s - F / (s + i + r), I: F / (s + i + r) - 2.5 * i, Q: i - 2 * q, R: i / 2 + q - r},
        [I, Q],
        2 / 2.5,
    ),
    "Ebola, with hospitals and funerals": case(
        {S: -beta * s * (i + h / 5 + 2 * w), E: beta * s * (i + h / 5 + 2 * w) - e / 9,
         I: e / 9 - 0.5 * i, H: 0.2 * i - 0.25 * h, W: 0.15 * i + 0.1 * h - 0.5 * w},
        [E, I, H, W],
        2 * 0.1 * (2 + 1.6 / 5 + 2 * (0.3 + 0.16) / 0.5),
        start={S: 0.1},
    ),
    "cholera, with a reservoir": case(
        {S: 0.1 * (10 - s) - beta * s * w / (50 + w), I: beta * s * w / (50 + w) - 0.3 * i,
         W: 4 * i - 0.7 * w},
        [I, W],
        2 * 10 * 4 / (50 * 0.3 * 0.7),
    ),
    "Ross and Macdonald, by the biting rate": case(
        {I: beta * 5 * 0.2 * v * (1 - i) - 0.1 * i, V: beta * 0.5 * i * (1 - v) - 3 * v},
        [I, V],
        sqrt(2**2 * 5 * 0.2 * 0.5 / (0.1 * 3)),
    ),
    "malaria, with incubation in the mosquito": case(
        {I: beta * v * (1 - i) - 0.1 * i, V: 0.3 * exp(-1.2) * ago(i * (1 - v), 10) - 0.12 * v},
        [I, V],
        2 * 0.3 * exp(-1.2) / (0.1 * 0.12),
    ),
    "dengue, with logistic mosquitoes": case(
        {M: 3 * (m + v) * (1 - (m + v) / 60) - m - m * i / 100, V: m * i / 100 - v,
         S: 1 - s / 100 - beta * s * v / 100, I: beta * s * v / 100 - i / 2},
        [I, V],
        2 * 0.4 / 0.5,
    ),
    "tuberculosis, fast and slow, with relapse": case(
        {S: 0.02 - F - 0.02 * s, E: 0.9 * F - 0.025 * e,
         I: 0.1 * F + 0.005 * e + 0.01 * r - 0.5 * i, R: 0.3 * i - 0.03 * r},
        [E, I, R],
        2 * (0.1 + 0.9 * 0.2) / (0.5 - 0.3 / 3),
    ),
    "HIV in three stages": case(
        {S: 5 - s / 40 - beta * s * (9 * a + i + 4 * j) / (s + a + i + j),
         A: beta * s * (9 * a + i + 4 * j) / (s + a + i + j) - 4 * a,
         I: 3.9 * a - i / 8, J: i / 10 - j},
        [A, I, J],
        2 * (9 / 4 + 3.9 / 4 * 8 * (1 + 4 / 10)),
    ),
    "a virus within its host, with an eclipse": case(
        {S: 1e4 - 0.01 * s - beta * s * v / 1e8,
         I: exp(-0.2) * ago(beta * s * v / 1e8, 1) - 0.7 * i,
         V: 100 * i - 13 * v - beta * s * v / 1e8},
        [I, V],
        0.02 * (exp(-0.2) * 100 / 0.7 - 1) / 13,
    ),
    "gonorrhoea in two groups, with a table of contacts": case(
        {I: beta * (1 - i) * (B[0] * i + B[1] * j) - i, J: beta * (1 - j) * (B[2] * i + j) - j},
        [I, J],
        2 * (2 + sqrt(1 + 0.5 * 6)),
        params={B[0]: 3, B[1]: 0.5, B[2]: 6},
    ),
    "transmission from mother to child": case(
        {S: 0.5 * (1 - 0.4 * i) - F - 0.5 * s, I: 0.2 * i + F - 1.5 * i}, [I], 2 / 1.3
    ),
    "rabies in foxes": case(
        {S: 0.5 * s - 0.1 * s * (s + e + i) - F, E: F - (12.5 + 0.1 * (s + e + i)) * e,
         I: 12 * e - (73.5 + 0.1 * (s + e + i)) * i},
        [E, I],
        2 * 5 * 12 / (13 * 74),
    ),
    "two towns linked by travel": case(
        {I: beta * i * (1 - i) - 2 * i + j, J: i - 2 * j}, [I, J], 2 * 2 / 3
    ),
    "a predator that takes the sick": case(
        {S: s * (1 - s / 4) - s * h - F, H: h * (s - 1), I: F - i - 2 * h * i}, [I], 2 / 2.5
    ),
    "births in one pulse a year": case(
        {S: -0.7 * s - F, I: F - 3 * i}, [I], 2 * (5 / 0.7) / 3, pulse={S: s + 5}, period=1
    ),
    "culling of the sick and the healthy": case(
        {S: s * (1 - s) - F, I: F - i / 2},
        [I],
        2 * (1 + log(0.7) / 2) / (0.5 - log(0.7) / 2),
        pulse={S: 0.7 * s, I: 0.7 * i},
        period=2,
    ),
    "immunity for a fixed time after vaccination": case(
        {S: 0.1 - F - 0.6 * s + 0.5 * exp(-0.3) * ago(s, 3), I: F - i},
        [I],
        2 * 0.1 / (0.1 - 0.5 * expm1(-0.3)),
    ),
    "hosts that mature after a delay": case(
        {S: 6 * exp(-0.5) * ago(s * sp.exp(-s), 1) - s - F, I: F - 3 * i},
        [I],
        2 * (log(6) - 0.5) / 3,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", BOOK)
def test_textbook_model(name):
    model, params, start, number = BOOK[name]
    assert reproduction_number(model, params, start=start) == approx(number, rel=1e-8)
    assert (growth_rate(model, params, start=start) > 0) == (number > 1)


def test_age_groups_without_pulses_give_the_next_generation_matrix():
    n = 12
    model, params = age_groups(n)
    aging = params["aging"] * (np.eye(n, k=-1) - np.diag(np.arange(n) < n - 1))
    turnover = params["mu"] * np.eye(n) - aging
    sizes = np.linalg.solve(turnover, np.eye(n)[0])
    infections = params["beta"] * np.fromfunction(contacts, (n, n)) * sizes[:, None] / sizes
    generation = infections @ np.linalg.inv(turnover + params["gamma"] * np.eye(n))
    expected = abs(np.linalg.eigvals(generation)).max()
    assert reproduction_number(model, params | {"p": 0}) == approx(expected, rel=1e-9)
    neutral = params | {"beta": params["beta"] / reproduction_number(model, params)}
    assert growth_rate(model, neutral) == approx(0, abs=1e-8)
