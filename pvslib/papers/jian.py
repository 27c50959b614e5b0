"""What Jian prints: an SIV model with vertical transmission, two delays and pulse vaccination.

Numbers in brackets are the paper's equation numbers. The paper prints no parameter values.
It uses theta both for a rate and for the longer delay; here the latter is `longest_delay`.

Examples
--------
>>> from pvslib import evaluate
>>> from pvslib.papers import jian
>>> round(evaluate(jian.hbar, {"beta": 0.6, "p": 0.5, "b": 0.2, "lambda": 0.2}), 4)
2.0
"""

from __future__ import annotations

import sympy as sp
from sympy import exp, log

from pvslib import Model, t

S, I, V = sp.symbols("S I V", cls=sp.Function)
b, alpha, p, lambda_, theta = sp.symbols("b alpha p lambda theta", positive=True)
beta, zeta, tau, omega, delta, T, N = sp.symbols("beta zeta tau omega delta T N", positive=True)

# Section 2: the model.
_healthy_births = b * N - p * b * I(t)
_from_S = beta * S(t - tau) * I(t - tau) / N
_from_V = zeta * beta * V(t - omega) * I(t) / N

full_model = Model(  # (1), in numbers of people
    flow={
        S: (1 - alpha) * _healthy_births + lambda_ * I(t) + theta * V(t) - _from_S - b * S(t),
        I: p * b * I(t) + _from_S + _from_V - (b + lambda_) * I(t),
        V: alpha * _healthy_births - _from_V - (b + theta) * V(t),
    },
    pulse={S: (1 - delta) * S(t), V: V(t) + delta * S(t)},
    period=T,
    infected=[I],
    transmission=beta,
)

incidence = beta * S(t - tau) * I(t - tau)
breakthrough = zeta * beta * V(t - omega) * I(t)
model = Model(  # (2), in shares: the system that the theorems are about
    flow={
        S: (1 - alpha) * (b - p * b * I(t)) + lambda_ * I(t) + theta * V(t) - incidence - b * S(t),
        I: p * b * I(t) + incidence + breakthrough - (b + lambda_) * I(t),
        V: alpha * (b - p * b * I(t)) - breakthrough - (b + theta) * V(t),
    },
    pulse={S: (1 - delta) * S(t), V: V(t) + delta * S(t)},
    period=T,
    infected=[I],
    transmission=beta,
)
longest_delay = sp.Max(tau, omega)

# Before Theorem 2.1.
_inflow, _decay = (1 - alpha) * b + theta, exp(-(b + theta) * T)
hbar = beta / ((1 - p) * b + lambda_)
R2 = hbar * _inflow * (1 - delta) * (1 - _decay) / ((b + theta) * (1 - (1 - delta) * _decay))
m2_star = _inflow * (R2 - 1) / (((1 - alpha) * p * b + theta + beta) * R2)

# Theorem 2.1 and its proof. The symbol m stands for m2_star, and each epsilon is left out.
m = sp.Symbol("m", positive=True)
margin = lambda_ + (1 - p) * b - zeta * beta  # the theorem supposes that this is positive
I_rate = incidence - (b + lambda_ - p * b - zeta * beta * V(t - omega)) * I(t)  # before (3)
R_rate_bound = margin * (hbar * S(t) - 1) * I(t)  # (4), a lower bound on dR/dt
_least_inflow = (1 - alpha) * (b - p * b * m) + (1 - m) * theta - beta * m
S_rate_bound = _least_inflow - (b + theta) * S(t)  # (5), a lower bound on dS/dt while I < m
varpi = _least_inflow / (b + theta) * (1 - delta / (1 - (1 - delta) * _decay))  # (6)
R_ceiling = 1 + beta * tau  # after (7)
m2 = sp.Min(m2_star / 2, m2_star * exp(-(lambda_ + b - p * b) * tau), evaluate=False)
# The last part of the proof has the longer delay where the definition of m2 has tau.
m2_in_proof = sp.Min(
    m2_star / 2, m2_star * exp(-(lambda_ + b - p * b) * longest_delay), evaluate=False
)

# The critical values: permanence is claimed for delta < delta_star, and for T > T_star.
_growth = exp((b + theta) * T)
delta_star = 1 - (b + theta) * _growth / (_inflow * hbar * (_growth - 1) + (b + theta))
T_star = log(1 + delta * (b + theta) / (hbar * _inflow * (1 - delta) - (b + theta))) / (b + theta)

# The proof of Theorem 2.2.
S_rate_floor = b * (1 - alpha) * (1 - p) - beta - (b + theta) * S(t)  # (8)
m1 = (  # after (8), the bound on S
    ((1 - alpha) * (b - p * b) - beta)
    / (b + theta)
    * ((1 - delta) * (1 - _decay) / (1 - (1 - delta) * _decay))
)
