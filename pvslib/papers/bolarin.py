"""What Bolarin and Bamigbola print, with each item's place in the paper.

*Pulse Vaccination Strategy in a SVEIRS Epidemic Model with Two-Time Delay and Saturated Incidence*
(2014). The paper prints no numbers. Nothing here is corrected, but our copy has two forms of the
letter phi, which are taken as one. In a periodic formula ``t`` is the time since the last pulse,
which the paper writes as t - kT; `clock` is time itself.

Examples
--------
>>> from pvslib.papers import bolarin
>>> bolarin.model.names, set(bolarin.model.delays) >= {bolarin.omega + bolarin.tau}
(('S', 'V', 'I', 'N'), True)
"""

import sympy as sp

from pvslib import Model, t

S, V, E, I, R, N = sp.symbols("S V E I R N", cls=sp.Function)
A, beta, alpha, nu, mu, phi, rho, gamma = sp.symbols(
    "A beta alpha nu mu phi rho gamma", positive=True
)
omega, tau, theta, T = sp.symbols("omega tau theta T", positive=True)
clock, epsilon = sp.symbols("clock epsilon", positive=True)

# Groups that recur. The paper writes each out in full.
removal = mu + phi + rho
force = beta * I(t) / (1 + alpha * S(t))
onset = sp.exp(-mu * omega) * (force * S(t)).subs(t, t - omega)
onset_vaccinated = sp.exp(-mu * omega) * (nu * force * V(t)).subs(t, t - omega)
timed_recovery = (
    sp.exp(-mu * (omega + tau)) * sp.exp(-phi * tau) * (force * S(t)).subs(t, t - omega - tau)
)
waning = rho * sp.exp(-mu * tau) * I(t - tau)

# System (2). System (1) is the same without pulses, but for its last equation, R_rate_unpulsed.
full_model = Model(
    flow={
        S: A - force * S(t) - mu * S(t) + waning,
        V: -(gamma + mu + nu * force) * V(t),
        E: force * S(t) + nu * force - onset - onset_vaccinated - mu * E(t),
        I: onset + onset_vaccinated - timed_recovery - removal * I(t),
        R: gamma * V(t) + rho * I(t) + timed_recovery - mu * R(t) - waning,
    },
    pulse={S: (1 - theta) * S(t), V: V(t) + theta * S(t)},
    period=T,
    infected=[E, I],
    transmission=beta,
)
R_rate_unpulsed = gamma * V(t) + rho * I(t) * timed_recovery - mu * R(t) - waning

# (4), and the bounds (5) on the lower and upper limits of N.
total_rate = A - mu * N(t) - phi * I(t)
total_bounds = (A / (mu + phi), A / mu)

# System (6), which the theorems are about, and the length l of its history (7).
model = full_model.replace(
    flow={X: full_model.flow[X] for X in (S, V, I)} | {N: A - mu * N(t) - (phi + rho) * I(t)},
    infected=[I],
)
history_length = sp.Max(tau, omega)

# Lemma 2: system (8), u* and the periodic solution. Lemma 4: its equation.
u, x = sp.symbols("u x", cls=sp.Function)
a, b, a1, a2 = sp.symbols("a b a1 a2", positive=True)
lemma2 = Model({u: a - b * u(t)}, pulse={u: (1 - theta) * u(t)}, period=T)
u_star = a * (1 - theta) * (1 - sp.exp(-b * T)) / (b * (1 - (1 - theta) * sp.exp(-b * T)))
u_periodic = a / b + (u_star - a / b) * sp.exp(-b * t)
lemma4 = Model({x: a1 * x(t - omega) - a2 * x(t)}, infected=[x])

# Section 3.1.1. It opens with a lower bound on S'.
S_rate_floor = A - (mu + A * beta / (mu + alpha * A)) * S(t)
_cycle = 1 - (1 - theta) * sp.exp(-mu * T)
_V_cycle = 1 - sp.exp(-(mu + gamma) * T)
_V_decay = sp.exp(-(mu + gamma) * t)
_S_shape = 1 - theta * sp.exp(-mu * t) / _cycle
S_fixed_point = A * (1 - theta) * (1 - sp.exp(-mu * T)) / (mu * _cycle)  # (12), second line
S_periodic = A / mu * _S_shape  # (12), third line
V_complement = A / mu - S_periodic  # (10), and again in both corollaries and in section 4
V_periodic = A / mu * theta * (1 - sp.exp(-mu * clock)) * _V_decay / (_V_cycle * _cycle)  # (13)
S_after_pulse = A / mu * (1 - theta / _cycle)  # below (13)
V_after_pulse = A / mu * theta * (1 - sp.exp(-mu * T)) / (_V_cycle * _cycle)  # below (13)
# Further below (13), "the solution of (9)": the two lines for S. `S_start` stands for S(0+).
S_start = sp.Symbol("S_0", positive=True)
S_solution = (A / mu + (S_after_pulse - A / mu) * sp.exp(-mu * t), S_start - S_after_pulse)

# Above Theorem 1: R with an upper star, first in terms of the abbreviations r1, r2 and r3.
r1, r2, r3 = sp.symbols("r1:4", positive=True)
ABBREVIATIONS = {
    r1: mu + rho * sp.exp(-mu * tau),
    r2: sp.exp(mu * T) - 1,
    r3: sp.exp(-(mu + gamma) * T),
}
R_upper_short = (A * beta * sp.exp(-mu * omega) / (mu + phi)) * (
    r1 * r2 / (mu * (r2 + theta) + alpha * r1 * r2)
    + theta * r1 * r2 * r3 / (mu * (r2 + theta) * (1 - r3) + alpha * theta * r1 * r2 * r3)
)
R_upper = R_upper_short.xreplace(ABBREVIATIONS)

# The proof of Theorem 1, less its arbitrarily small epsilons in (15) and (17). It starts with
# the inflow below; further on our copy has t for this tau, which we read as tau throughout.
inflow_ceiling = A + rho * sp.exp(-mu * tau)
Psi1 = inflow_ceiling / mu * (1 - theta / (sp.exp(mu * T) - 1 + theta))  # (15)
y_after_pulse = theta * Psi1 / _V_cycle  # below (16)
Psi2 = y_after_pulse * sp.exp(-(mu + gamma) * T)  # (17)
# The factor of I(t - omega) in (18). Only the line after (18) has I(t - omega) in both terms.
gain_ceiling = beta * sp.exp(-mu * omega) * (Psi1 + nu * Psi2) / (1 + alpha * Psi1)

# The comparison systems (19) and (21), with S and V for the paper's b and c, and their solutions.
_shape_at_T = _S_shape.subs(t, T)
system19 = Model(
    {S: A - mu * S(t) - beta * epsilon, V: -nu * beta * epsilon - (gamma + mu) * V(t)},
    pulse=full_model.pulse,
    period=T,
)
solution19 = {
    S: (A - beta * epsilon) / mu * _S_shape,
    V: -nu * beta * epsilon / (mu + gamma)
    + (A - beta * epsilon) / mu * theta / _V_cycle * _shape_at_T * _V_decay,
}
system21 = system19.replace(
    flow={S: A - mu * S(t) - rho * epsilon * sp.exp(-mu * tau), V: -(gamma + mu) * V(t)}
)
solution21 = {S: inflow_ceiling / mu * _S_shape, V: theta * _V_decay / _V_cycle * _shape_at_T}

# Above Corollary 1: the critical values.
_excess = A * beta * sp.exp(-mu * omega) - mu * removal
_tau_cycle = 1 - (1 - theta) * sp.exp(-mu * tau)
tau_star = sp.log(1 + theta * removal * mu / _excess) / mu
theta_star = (sp.exp(mu * tau) - 1) * _excess / (mu * removal)
omega_star = -sp.log(mu * removal * _tau_cycle / (A * beta * (1 - sp.exp(-mu * tau)))) / mu

# The hypotheses of the corollaries. Corollary 2 does not say whether one part is enough.
corollary1 = (theta > theta_star) | (omega > omega_star)
corollary2 = (
    (_excess > 0) & (tau < tau_star),
    (A * beta * (1 - sp.exp(-mu * tau)) > mu * removal * _tau_cycle) & (omega > omega_star),
)

# Above Theorem 2: R and I with a lower star.
_stay = sp.exp(-removal * tau)
_V_stay = sp.exp(-(nu * beta + mu + gamma) * T)
R_lower = (
    (A * beta * sp.exp(-mu * omega) / ((1 + alpha) * removal))
    * ((1 - _stay) / (1 + _stay) + nu * theta * _V_stay / (1 - _V_stay))
    * ((1 - theta) * (1 - sp.exp(-mu * T)) / _cycle)
)
I_lower = mu / beta * (R_lower - 1)

# The proof of Theorem 2. D'(t) on the first and on the last line of (24).
_timed = sp.exp(-(mu + phi) * tau)
D_rate = sp.exp(-mu * omega) * force * (S(t) + nu * V(t) - _timed * S(t)) - removal * I(t)
D_rate_factored = sp.exp(-mu * omega) * force * (1 - _timed + nu * V(t)) - removal * I(t)
# (23), as first regrouped: the brackets with delay omega have 1 + alpha S(t) in both terms.
_cases = sp.exp(-mu * omega) * beta * (S(t) + nu * V(t)) * I(t)
I_rate_regrouped = (
    D_rate
    + (_timed * sp.exp(-mu * omega) * force * S(t) - timed_recovery)
    - (_cases - _cases.subs(t, t - omega)) / (1 + alpha * S(t))
)
# The bound on D, which the paper here calls R. Our copy has no minus in the last exponent.
D_ceiling = A / mu + beta * sp.exp(-mu * omega) * A**2 / mu**2 * (1 - sp.exp((mu + phi) * tau) + nu)

# Below (25), less the epsilons; `level` stands for I_lower. A1 is also q* of system (26).
level = sp.Symbol("I_*", positive=True)
_S_left = sp.exp(-(beta * level + mu) * T)
_V_left = sp.exp(-(nu * beta * level + mu + gamma) * T)
A1 = A / (beta * level + mu) * (1 - theta) * (1 - _S_left) / (1 - (1 - theta) * _S_left)
A2 = theta * _V_left / (1 - _V_left) * A1
system26 = Model({S: A - (mu + beta * level) * S(t)}, pulse={S: (1 - theta) * S(t)}, period=T)
# (25) says that these two and 1 are in falling order.
_gain = beta * sp.exp(-mu * omega) / removal * (A1 * (1 - _stay) + nu * A2)
chain25 = (_gain / (1 + alpha * A1), _gain / (1 + alpha))
# (28) says that D'/I exceeds the first of these, and (30) that the second exceeds 1.
floor28 = beta * sp.exp(-mu * omega) * ((1 - _timed) * A1 + nu * A2) / (1 + alpha) - (mu + phi)
condition30 = sp.exp(-mu * omega) * (A1 * _stay + nu * A2) / (1 + alpha)
