"""What Meng, Cheng and Chen print: an SEIR model with a latent period and pulse vaccination.

Numbers in brackets are the paper's equation numbers. In the names of critical values, ``upper``
and ``lower`` say where the paper puts the star: ``m_upper`` is m^* and ``m_lower`` is m_*.

Examples
--------
>>> from pvslib import evaluate
>>> from pvslib.papers import meng
>>> row = meng.TABLE_3[0]
>>> row.R1, round(evaluate(meng.R1, row.params), 4)
('0.8226', 0.8226)
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp
from sympy import exp, log

from pvslib import Model, t

S, E, I, R = sp.symbols("S E I R", cls=sp.Function)
b, r, beta, alpha, tau, m, T = sp.symbols("b r beta alpha tau m T", positive=True)

# Section 2: the model.
incidence = beta * S(t) * I(t) / (1 + alpha * S(t))
_end_of_latency = exp(-b * tau) * incidence.subs(t, t - tau)

full_model = Model(  # (1)
    flow={
        S: b - incidence - b * S(t),
        E: incidence - _end_of_latency - b * E(t),
        I: _end_of_latency - (r + b) * I(t),
        R: r * I(t) - b * R(t),
    },
    pulse={S: S(t) - m * b, R: R(t) + m * b},
    period=T,
    infected=[E, I],
    transmission=beta,
)
model = full_model.subsystem([S, I])  # (2), the system that the theorems are about

_bilinear = beta * exp(-b * tau) * S(t - tau) * I(t - tau)
unvaccinated_model = Model(  # (26)
    flow={
        S: b - beta * S(t) * I(t) - b * S(t),
        E: beta * S(t) * I(t) - _bilinear - b * E(t),
        I: _bilinear - (r + b) * I(t),
        R: r * I(t) - b * R(t),
    },
    infected=[E, I],
    transmission=beta,
)

# Section 3.1. S_0 is S just after a pulse, and t is the time since that pulse.
S_0 = sp.Symbol("S_0", real=True)
between_pulses = 1 - (1 - S_0) * exp(-b * t)  # before (6)
stroboscopic_map = 1 - (1 - S_0) * exp(-b * T) - m * b  # (6)
fixed_point = 1 - m * b / (1 - exp(-b * T))  # after (6)
periodic_solution = 1 - m * b / (1 - exp(-b * T)) * exp(-b * t)  # S*(t), before (7)
transient = (S_0 - fixed_point) * exp(-b * t)  # S(t) - S*(t) in (7); here t runs on from 0
standing_assumption = 1 - m * b - exp(-b * T)  # taken to be positive from Section 3.1 on

# Section 3.2: extinction.
hbar = beta * exp(-b * tau) / (r + b)  # after (8); also the threshold of Remark 4.2.1
R1 = hbar * (exp(b * T) - (1 + m * b)) / ((1 + alpha) * (exp(b * T) - 1) - alpha * m * b)  # (8)

_dip = m * b * exp(-b * T) / (1 - exp(-b * T))
upper_bound = (S_0 - 1 + _dip) * exp(-b * t) + 1 - _dip  # on S(t) for all t, before (10)
eventual_upper_bound = 1 - _dip  # (10), without its epsilon

epsilon = sp.Symbol("epsilon", positive=True)
_loss = beta * epsilon + b
z1 = b / _loss - m * b / (1 - exp(-_loss * T)) * exp(-_loss * t)  # periodic solution of (13)

# Table 1. The text has exp(-b r) in T_*, where the other rows have exp(-b tau).
_gain, _gain_in_T = beta * exp(-b * tau), beta * exp(-b * r)
m_upper = (exp(b * T) - 1) * (_gain - (1 + alpha) * (r + b)) / (b * (_gain - alpha * (r + b)))
T_lower = (1 / b) * log(
    ((1 + m * b) * (_gain_in_T - alpha * (r + b)) - (r + b)) / (_gain_in_T - (1 + alpha) * (r + b))
)
tau_upper = (1 / b) * log(
    beta
    * (exp(b * T) - (1 + m * b))
    / ((r + b) * ((1 + alpha) * exp(b * T) - 1 - alpha * (1 + m * b)))
)
alpha_upper = ((exp(b * T) - 1) * (_gain - (r + b)) - m * b * _gain) / (
    (r + b) * (exp(b * T) - (1 + m * b))
)
TABLE_1 = {m: m_upper, T: T_lower, tau: tau_upper, alpha: alpha_upper}

# Section 4: permanence. The text defines hbar a second time in (18), with T in place of tau.
# R2 takes the first definition, as (20) does.
hbar_in_18 = beta * exp(-b * T) / (r + b)
R2 = (hbar - alpha) * (1 - exp(-b * T)) / (1 + m * b * (hbar - alpha) - exp(-b * T))  # (18)

V_rate = (r + b) * (hbar * S(t) / (1 + alpha * S(t)) - 1) * I(t)  # dV/dt in (20)
m2_star = b / beta * (R2 - 1)  # after (20)
rho = b / (m2_star * beta + b) - m * b / (1 - exp(-(m2_star * beta + b) * T))  # (22), no epsilon
m2 = sp.Min(m2_star / 2, m2_star * exp(-(r + b) * tau), evaluate=False)  # the bound on I
m1 = b / (beta + b) - m * b / (1 - exp(-(beta + b) * T))  # (25), the bound on S

# Table 2.
m_lower = 1 - ((hbar - alpha) * (b + exp(-b * T) - 1) + 1 - exp(-b * T)) / (b * (hbar - alpha))
T_upper = -(1 / b) * log(1 - m * b * (hbar - alpha) / (hbar - alpha - 1))
tau_lower = (1 / b) * log(
    beta * (1 - exp(-b * T) - m * b) / ((r + b) * ((1 + alpha) * (1 - exp(-b * T)) - m * b * alpha))
)
alpha_lower = hbar - (1 - exp(-b * T)) / (1 - exp(-b * T) - m * b)
TABLE_2 = {m: m_lower, T: T_upper, tau: tau_lower, alpha: alpha_lower}

# Section 5: the numerical examples.
PARAMS = {"b": 0.5, "r": 0.3, "beta": 2, "alpha": 0.3, "tau": 1, "m": 0.2, "T": 0.5}


class Row(NamedTuple):
    """A row of Table 3: all seven parameters, and the four results as printed."""

    params: dict[str, float]
    R1: str
    R2: str
    attractivity: str
    permanence: str


TABLE_3 = tuple(
    Row(PARAMS | dict(zip(("m", "T", "tau", "alpha"), values, strict=True)), *results)
    for values, results in [
        ((0.2, 0.5, 1, 0.3), ("0.8226", "0.7848", "yes", "no")),
        ((0.05, 0.5, 1, 0.3), ("1.0858", "1.0694", "no", "yes")),
        ((0.2, 6, 1, 0.3), ("1.1618", "1.0784", "no", "yes")),
        ((0.2, 0.5, 0.1, 0.3), ("1.2900", "1.0714", "no", "yes")),
        ((0.2, 2, 1, 0.5), ("0.9709", "0.8756", "yes", "no")),
        ((0.2, 2, 1, 0.1), ("1.3052", "1.1571", "no", "yes")),
        ((0.4, 0.5, 0, 0.3), ("0.7359", "0.6791", "yes", "no")),
        ((0.2, 0.5, 0, 0.3), ("1.3561", "1.1029", "no", "yes")),
        ((0.4, 0.5, 1, 0), ("0.6395", "0.4485", "yes", "no")),
        # The paper leaves T blank here: with m = 0 it has no effect.
        ((0, PARAMS["T"], 2, 0.3), ("0.7075", "0.6198", "yes", "no")),
    ]
)


class Figure(NamedTuple):
    """A figure's parameters, and its threshold as the caption and as the text print it."""

    params: dict[str, float]
    in_caption: str
    in_text: str


FIGURE_1 = Figure(PARAMS | {"tau": 0, "m": 0.4}, "0.7359", "0.8226")  # values of R1
FIGURE_2 = Figure(PARAMS | {"tau": 0, "m": 0.2}, "1.1029", "1.0694")  # values of R2
