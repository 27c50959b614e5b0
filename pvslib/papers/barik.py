"""What Barik, Chauhan and Bhatia (2020) print, with each item's place in the paper.

*Efficacy of Pulse Vaccination over Constant Vaccination in COVID-19: A Dynamical Analysis*,
Commun. Math. Biol. Neurosci. 2020:94. Nothing here is corrected. In a periodic formula ``t`` is
the time since the last pulse, which the paper writes as t - nT.

Examples
--------
>>> from pvslib import evaluate
>>> from pvslib.papers import barik
>>> round(evaluate(barik.R, barik.PARAMS | {"tau": 0.9, "mu": 0.6, "T": 1}), 4)
0.8888
"""

from typing import Any

import sympy as sp

from pvslib import Model, t

S, I, Z = sp.symbols("S I Z", cls=sp.Function)
a, b, beta, mu, tau, T = sp.symbols("a b beta mu tau T", positive=True)

_survival = sp.exp(-b * tau)
_infection = beta * I(t) * Z(t)
_recovery = beta * _survival * S(t - tau) * I(t - tau)

# Section 1: the kernel of the distributed delay.
G = a * sp.exp(-a * t)

# System (3), which Theorems 2.4 to 2.6 are about.
model = Model(
    flow={
        S: -_infection - b * S(t) + b,
        I: _infection - _recovery - b * I(t),
        Z: a * (S(t) - Z(t)),
    },
    pulse={S: (1 - mu) * S(t)},
    period=T,
    infected=[I],
    transmission=beta,
)

# System (2), with Z for its integral. The paper's R is both this class and a threshold.
Removed = sp.Function("R")
full = model.replace(
    flow={
        S: -_infection - b * S(t) + b * (S(t) + I(t) + Removed(t)),
        I: model.flow[I],
        Removed: _recovery - b * Removed(t),
        Z: model.flow[Z],
    },
    pulse={S: (1 - mu) * S(t), Removed: Removed(t) + mu * S(t)},
)

# Section 5, Case I; and system (35), which Theorems 3.1 and 3.2 are about.
unvaccinated = model.replace(pulse=None, period=None)
constant = unvaccinated.replace(flow={**model.flow, S: model.flow[S] - mu * S(t)})

# Lemma 2.3, whose p and q are S and Z. S_0 and Z_0 are the values just after a pulse.
S_0, Z_0 = sp.symbols("S_0 Z_0", real=True)
_A, _B = sp.exp(-a * T), sp.exp(-b * T)
_D = 1 - (1 - mu) * _B
between_pulses = {  # (6) and (7)
    S: sp.exp(-b * t) * (S_0 - 1) + 1,
    Z: Z_0 * sp.exp(-a * t)
    + a / (a - b) * (S_0 - 1) * (sp.exp(-b * t) - sp.exp(-a * t))
    + 1
    - sp.exp(-a * t),
}
stroboscopic_map = {
    S: (1 - mu) * S_0 * _B + (1 - mu) * (1 - _B),
    Z: Z_0 * _A + a / (a - b) * (S_0 - 1) * (_B - _A) + 1 - _A,
}
fixed_point = {S: 1 - mu / _D, Z: 1 - a * mu * (_B - _A) / ((a - b) * (1 - _A) * _D)}
_modes = sp.exp(-a * t) * (1 - _B) - sp.exp(-b * t) * (1 - _A)
periodic = {  # (5) and (9)
    S: 1 - mu * sp.exp(-b * t) / _D,
    Z: 1 + a * mu * _modes / ((a - b) * (1 - _A) * _D),
}
Z_limit = a * mu * (_B - _A) / ((a - b) * _D) + (1 - _A)  # the last display of the proof

# Theorem 2.4 and its proof. The second equation of (10) reads v' = linear_rate * v.
bracket = T - mu * (1 - _B) / (b * _D)
R = beta * (1 - _survival) * bracket / (b * T)
linear_rate = beta * (Z(t) - _survival * S(t)) - b
multipliers = {S: (1 - mu) * _B, Z: _A}

# Proof of Theorem 2.5: the solutions of the comparison systems (12) and (14).
epsilon = sp.Symbol("varepsilon", positive=True)
Q_star = periodic[Z] + epsilon
x_star = (b - beta * epsilon) / b * periodic[S]

# Proof of Theorem 2.6, with every epsilon set to 0. Our copy begins m* with t, read here as T.
m_star = bracket - b * T / (beta * (1 - _survival))
m = sp.Symbol("m^*", positive=True)  # stands for m_star in the formulas below
_share = (b - m * beta) / b
rho = 1 - mu / _D  # (28)
xi = _share + _share * a * mu * (_A * (1 - _B) - _B * (1 - _A)) / ((a - b) * (1 - _A) * _D)
g_star = _share * (1 - mu * sp.exp(-b * t) / _D)  # below (18)
eta = _share * (1 - mu * _B / _D)  # (20)

# Sections 3.1 and 4.
R0 = beta * (1 - _survival) / (b + mu)
R1 = beta * (1 - _survival) / b
R0_from_R1 = b * R1 / (b + mu)
_gain = mu * beta * (1 - _B) * (1 - _survival) / (b**2 * T * _D)
R_from_R1 = R1 - _gain
R_from_R0 = (b + mu) * R0 / b - _gain
disease_free = {S: b / (b + mu), I: sp.S.Zero, Z: b / (b + mu)}
endemic = {S: b / ((b + mu) * R0), I: (b + mu) / beta * (R0 - 1), Z: b / ((b + mu) * R0)}

# Section 3.2. The Jacobian at E* is printed with -lambda on its diagonal, left out here.
I_endemic_restated = (R0 - 1) / R0
S_e, I_e, Z_e = sp.symbols("S^* I^* Z^*", positive=True)
jacobian_disease_free = sp.Matrix([[-b - mu, -beta, 0], [0, beta - _survival - b, 0], [a, 0, -a]])
jacobian_endemic = sp.Matrix(
    [
        [-b - mu, -beta * Z_e, -beta * I_e],
        [-beta * _survival * I_e, beta * Z_e - _survival * S_e - b, beta * I_e],
        [a, 0, -a],
    ]
)
# The cubic's a_0, a_1 and a_2 are each printed twice: expanded, and then simplified.
cubic_expanded = (
    a + 2 * b + mu - beta * Z_e + beta * _survival * S_e + a,
    (2 * a * b + mu * (a + b) + b**2 + a * beta * I_e)
    + (beta**2 * _survival * S_e + beta**2 * _survival * mu * S_e)
    - (beta**2 * _survival * I_e * Z_e + a * beta * S_e + b * beta * S_e + mu * beta * S_e),
    (a * mu * b + a * b * beta * I_e + a * b * beta * _survival * S_e + a * b**2)
    + (a * beta * _survival * mu * S_e - a * b * beta * Z_e - a * mu * beta * Z_e),
)
R0_symbol = sp.Symbol("R_0", positive=True)
cubic_in_R0 = (
    a + b + mu,
    a * b + a * mu + beta * (R0_symbol - 1) / R0_symbol * (a - (a + b) * _survival),
    a * b * (b + mu) * (R0_symbol - 1),
)
cubic = tuple(coefficient.subs(R0_symbol, R0) for coefficient in cubic_in_R0)
a1_margin = a - (a + b) * _survival  # a_1 > 0 if R0 > 1 and this is positive

# Proof of Theorem 3.2: the derivative of the Lyapunov function, before the weights are chosen.
w1, w2 = sp.symbols("w_1 w_2", positive=True)
L_rate = -(
    (2 + mu) * w1 * (S(t) - S_e) ** 2
    + 2 * w1 * beta * (I(t) - I_e)
    + 2 * w1 * (beta * I_e + b * S_e + mu * S_e - b) * (S(t) - S_e)
    - w2 * R0_symbol * (b + mu) * (I(t) - I_e) * (S(t) - S_e)
)

# Section 5: what all the examples share. No history before t = 0 is given.
PARAMS = {"b": 1.7, "beta": 2.8, "a": 3.0}
START = {"S": 0.6, "I": 0.3, "Z": 0.3}

# Tables 1 to 4: for each column, its parameters and the printed R1, R0, R and R.
TABLES: dict[int, list[tuple[dict[str, float], str]]] = {
    1: [
        ({"tau": 0.1}, "0.25"),
        ({"tau": 0.5}, "0.94"),
        ({"tau": 0.6}, "1.05"),
        ({"tau": 1.1}, "1.39"),
        ({"tau": 2.2}, "1.59"),
    ],
    2: [
        ({"tau": 0.9, "mu": 0.6}, "0.95"),
        ({"tau": 0.9, "mu": 0.8}, "0.87"),
        ({"tau": 1.1, "mu": 0.8}, "0.94"),
        ({"tau": 0.9, "mu": 0.4}, "1.04"),
        ({"tau": 2.0, "mu": 0.2}, "1.36"),
    ],
    3: [
        ({"tau": 0.9, "mu": 0.6, "T": 1}, "0.88"),
        ({"tau": 0.9, "mu": 0.8, "T": 1}, "0.15"),
        ({"tau": 1.1, "mu": 0.8, "T": 1}, "0.72"),
        ({"tau": 2.0, "mu": 0.2, "T": 1}, "1.1"),
    ],
    4: [
        ({"tau": 0.9, "mu": 0.6, "T": 2}, "1.06"),
        ({"tau": 0.9, "mu": 0.8, "T": 2}, "1.54"),
        ({"tau": 1.1, "mu": 0.8, "T": 2}, "1.07"),
        ({"tau": 2.0, "mu": 0.2, "T": 2}, "1.49"),
    ],
}

# Figures 2 to 11: the model, the parameters, the threshold that the caption or the text of
# section 5 prints, and whether the caption says "endemic".
FIGURES: dict[int, tuple[Model, dict[str, Any], str, bool]] = {
    2: (unvaccinated, {"tau": 0.5}, "0.94", False),
    3: (unvaccinated, {"tau": 0.1, "a": 0.3}, "0.25", False),
    4: (unvaccinated, {"tau": 0.6}, "1.05", True),
    5: (unvaccinated, {"tau": 2.0}, "1.59", True),
    6: (constant, {"tau": 0.9, "mu": 0.6}, "0.95", False),
    7: (constant, {"tau": 1.1, "mu": 0.8}, "0.94", False),
    8: (constant, {"tau": 0.9, "mu": 0.4}, "1.04", True),
    9: (constant, {"tau": 2.0, "mu": 0.2}, "1.36", True),
    10: (model, {"tau": 1.1, "mu": 0.8, "T": 1}, "0.72", False),
    11: (model, {"tau": 2.0, "mu": 0.2, "T": 1}, "1.1", True),
}

# Section 5.1: how far each threshold falls as mu goes from 0.6 to 0.8, at tau = 0.9 and T = 1.
FALLS = {"pulse": "83%", "constant": "8%"}
