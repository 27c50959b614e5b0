"""Models that the solver's tests and benchmarks share."""

import os

import numpy as np
import sympy as sp

from pvslib import Model, t

S, I, V, u, v, y = sp.symbols("S I V u v y", cls=sp.Function)
b, r, beta, alpha, m, tau, omega, T = sp.symbols("b r beta alpha m tau omega T", positive=True)


def examples(count):
    """Return the seeds of a property test; PVSLIB_EXAMPLES in the environment asks for more."""
    return range(int(os.environ.get("PVSLIB_EXAMPLES", count)))


def _incidence(time):
    return beta * S(time) * I(time) / (1 + alpha * S(time))


MENG = Model(
    {
        S: b - _incidence(t) - b * S(t),
        I: sp.exp(-b * tau) * _incidence(t - tau) - (r + b) * I(t),
    },
    pulse={S: S(t) - m * b},
    period=T,
    infected=[I],
    transmission=beta,
)
MENG_PARAMS = {"b": 0.5, "r": 0.3, "beta": 2, "alpha": 0.3, "m": 0.05, "T": 0.5, "tau": 1}
MENG_HISTORY = {"S": 0.6, "I": 0.2}
MENG_PULSES = 0.5 * np.arange(1, 201)
# S(100-) and I(100-) by delay, from other solvers.
MENG_FINAL = {
    1: (0.832092184937898, 0.030298607435417),
    0.7317: (0.709212108841069, 0.087808952975140),
}

MEASLES = Model(
    {S: 0.02 - (1800 * I(t) + 0.02) * S(t), I: 1800 * S(t) * I(t) - 100.02 * I(t)},
    pulse={S: S(t) / 2},
    period=2,
)

# The delays of Bolarin and Bamigbola's model (omega, tau and their sum), and a fourth.
MANY_DELAYS = Model(
    {
        S: b - _incidence(t) - b * S(t) + r * sp.exp(-b * tau) * I(t - tau) + V(t - 0.577) / 9,
        V: -b * V(t) - V(t - 0.577) / 9,
        I: _incidence(t - omega) - _incidence(t - omega - tau) / 10 - (r + b) * I(t),
    },
    pulse={S: (1 - m) * S(t), V: V(t) + m * S(t)},
    period=T,
)
MANY_DELAYS_PARAMS = {**MENG_PARAMS, "T": 1, "tau": np.pi / 2, "omega": np.sqrt(0.5)}
MANY_DELAYS_HISTORY = {"S": 0.6, "V": 0.1, "I": 0.2}

DELAYED_DECAY = Model({y: -y(t - tau)})
