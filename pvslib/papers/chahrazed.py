"""What Chahrazed prints, with each item's place in the paper.

*Stochastic Stability and Impulsive Vaccination of Multicompartment Nonlinear Epidemic Model with
Incidence Rate*. The paper prints no numbers. Nothing here is corrected. In a periodic formula
``t`` is the time since the last pulse, which the paper writes as t - kT.

Examples
--------
>>> from pvslib import infection_free
>>> from pvslib.papers import chahrazed
>>> infection_free(chahrazed.unvaccinated)["S"]
(lambda + nu)/(d + mu)
"""

import sympy as sp

from pvslib import Model, t

S, E, I, I1, I2, I3, Q, N = sp.symbols("S E I I1 I2 I3 Q N", cls=sp.Function)
lam, nu, d, beta, gamma, a, tau = sp.symbols("lambda nu d beta gamma a tau", positive=True)
mu, mu1, mu2, mu3, mu4, mu5, mu6 = sp.symbols("mu mu1:7", positive=True)
alpha1, alpha2, alpha3 = sp.symbols("alpha1:4", positive=True)
delta1, delta2, delta3 = sp.symbols("delta1:4", positive=True)
theta, T = sp.symbols("theta T", positive=True)

# Section 1: each class's own death rate. The paper assumes that mu is the least of them.
DEATH_RATES = {S: mu, E: mu1, I: mu2, I1: mu3, I2: mu4, I3: mu5, Q: mu6}

# Groups that recur. The paper writes each out in full.
capacity = (lam + nu) / (mu + d)
removal = mu2 + d + alpha1 + alpha2 + alpha3
survival = sp.exp(-mu1 * tau)
incidence = beta * S(t) * I(t) / (1 + a * I(t) ** 2)
onset = beta * survival * S(t - tau) * I(t - tau)

# System (1.6), which Theorems 1 to 3 are about. It is (1.1) with terms collected.
unvaccinated = Model(
    flow={
        S: lam + nu - (mu + d) * S(t) - incidence + gamma * Q(t),
        E: incidence - (mu1 + d) * E(t) - onset,
        I: onset - removal * I(t),
        I1: alpha1 * I(t) - (mu3 + d + delta1) * I1(t),
        I2: alpha2 * I(t) - (mu4 + d + delta2) * I2(t),
        I3: alpha3 * I(t) - (mu5 + d + delta3) * I3(t),
        Q: delta1 * I1(t) + delta2 * I2(t) + delta3 * I3(t) - (mu6 + d + gamma) * Q(t),
    },
    infected=[E, I, I1, I2, I3],
    transmission=beta,
)

# (1.4): the rate of change of the total N.
total_rate = lam + nu - sum(rate * X(t) for X, rate in DEATH_RATES.items()) - d * N(t)

# (2.1) and (2.2).
disease_free = dict.fromkeys(DEATH_RATES, sp.S.Zero) | {S: capacity}
R0 = beta * survival / (mu + d) * (lam + nu) / removal

# Below (2.3), where each value is given in terms of the others. The list also has a line for
# O*, which is no compartment. The alpha in Delta has no index and is defined nowhere.
S_e, I_e, Q_e, m, alpha = sp.symbols("S^* I^* Q^* m alpha", positive=True)
m_definition = lam + nu - (mu + d) * S_e + gamma * Q_e
Delta = (beta * S_e) ** 2 + 4 * alpha * m
endemic = {
    S: removal / (beta * survival),
    E: beta * S_e * I_e * (1 / (1 + a * I_e**2) - survival) / (mu1 + d),
    I: (beta * S_e + sp.sqrt(Delta)) / (2 * m),
    I1: alpha1 / (mu3 + d + delta1) * I_e,
    I2: alpha2 / (mu4 + d + delta2) * I_e,
    I3: alpha3 / (mu5 + d + delta3) * I_e,
    Q: (
        alpha1 * delta1 / (mu3 + d + delta1)
        + alpha2 * delta2 / (mu4 + d + delta2)
        + alpha3 * delta3 / (mu5 + d + delta3)
    )
    * I_e
    / (mu6 + d + gamma),
}

# Proof of Theorem 1: the bound on N(t) of (2.5) and (2.6), and the one between them, whose
# numerator is printed as lambda + nu - nu.
total_bound = capacity - (1 - sp.exp(-(mu + d) * t))
total_ceiling = 2 * lam / (mu + d)

# System (3.1), which Theorem 4 is about. The strength of the noise is the same letter a.
_noise = a * S(t) * I(t) / (1 + a * I(t) ** 2)
stochastic = unvaccinated.replace(noise={S: -_noise, E: _noise})

# (3.3), the factor of dt in d log(E + wQ), as our copy has it; and (3.6).
w = sp.Symbol("w", positive=True)
_sum = E(t) + w * Q(t)
log_drift = (w * unvaccinated.flow[Q] - _noise**2 / (2 * _sum)) / _sum
L1 = sp.Min(mu1 + d, mu6 + d + gamma)

# System (4.1).
full = unvaccinated.replace(pulse={S: (1 - theta) * S(t), Q: Q(t) + theta * S(t)}, period=T)

# System (4.2), which Theorem 5 is about. Its last equation is printed with "approximately equal".
model = full.replace(
    flow={X: rate for X, rate in full.flow.items() if X != E} | {N: lam + nu - (mu + d) * N(t)},
    infected=[I, I1, I2, I3],
)

# Lemma 1: system (4.5), u* and the periodic solution. This a is not the saturation constant.
u, x = sp.symbols("u x", cls=sp.Function)
b, a1, a2 = sp.symbols("b a1 a2", positive=True)
lemma1 = Model({u: a - b * u(t)}, pulse={u: (1 - theta) * u(t)}, period=T)
u_star = a * (1 - theta) * (1 - sp.exp(-b * T)) / (b * (1 - (1 - theta) * sp.exp(-b * T)))
u_periodic = a / b + (u_star - a / b) * sp.exp(-b * t)

# Lemma 2: equation (4.6).
lemma2 = Model({x: a1 * x(t - tau) - a2 * x(t)}, infected=[x])

# Section 4.3.
_rate = mu + d + gamma
_decay = sp.exp(-T * _rate)
_cycle = 1 - (1 - theta) * _decay
xi, xi1 = sp.symbols("xi xi1", positive=True)
sigma = capacity * (1 - _decay) / _cycle + xi  # below (4.21)
S_rate_without_infection = lam + nu - (mu + d) * S(t) + gamma * (sigma - xi) + xi * Q(t)  # (4.8)
S_rate_reduced = _rate * (capacity - S(t))  # (4.14) and (4.18)
S_after_pulse = capacity * (1 - theta) * (1 - _decay) / _cycle  # (4.16)
S_periodic = capacity + (S_after_pulse - capacity) * sp.exp(-t * _rate)  # (4.15)
Q_periodic = capacity - S_periodic  # (4.13) and (4.46)

# Theorem 5. Our copy has no brackets round the factor 1 - (1 - theta) exp(...) of the denominator.
Q_star = (lam + nu) * beta * survival * (1 - _decay) / ((mu + d) * _cycle)

# Its proof. Inequality (4.17) says that proof_ratio is below 1.
proof_ratio = beta * survival * sigma / removal
S_rate_bound = (lam + nu + gamma) * (capacity - S(t))  # below (4.17)
_force = beta * xi1 / (1 + a * xi1**2)
E_bound = capacity / (mu + d) * _force + xi1  # (4.39)
lower_inflow = lam + nu + gamma * (capacity - _force * capacity / (mu + d) - 3 * xi1)  # (4.41)
lower_rate = _rate + _force
Psi = lower_inflow / lower_rate
_lower_decay = sp.exp(-lower_rate * T)
_lower_start = Psi * (1 - theta) * (1 - _lower_decay) / (1 - (1 - theta) * _lower_decay)
lower_periodic = Psi + (_lower_start - Psi) * sp.exp(-lower_rate * t)  # below (4.41)
S_periodic_restated = capacity * (1 - theta / _cycle * sp.exp(-t * _rate))  # (4.43)
