"""A model whose size can be chosen, for the tests and benchmarks of scale."""

import sympy as sp

from pvslib import Model, t


def contacts(i, j):
    """Contacts of someone in group `i` with group `j`: most are with the same age."""
    return (1 + i / 10) / (1 + abs(i - j))


def age_groups(n_groups):
    """Return a model of S, I and R in each age group, and values for its parameters."""
    S, I, R = ([sp.Function(f"{name}{i}") for i in range(n_groups)] for name in "SIR")
    b, mu, aging, beta, gamma, tau, p, T = sp.symbols("b mu aging beta gamma tau p T")

    def infections(i, time):
        shares = (I[j](time) / (S[j](time) + I[j](time) + R[j](time)) for j in range(n_groups))
        return beta * S[i](time) * sp.Add(*(contacts(i, j) * x for j, x in enumerate(shares)))

    def turnover(X, i):
        arriving = aging * X[i - 1](t) if i else 0
        return arriving - (mu + (aging if i < n_groups - 1 else 0)) * X[i](t)

    flow, pulse = {}, {}
    for i in range(n_groups):
        flow[S[i]] = (0 if i else b) + turnover(S, i) - infections(i, t)
        flow[I[i]] = turnover(I, i) + infections(i, t - tau) - gamma * I[i](t)
        flow[R[i]] = turnover(R, i) + gamma * I[i](t)
        pulse |= {S[i]: (1 - p) * S[i](t), R[i]: R[i](t) + p * S[i](t)}
    model = Model(flow, pulse=pulse, period=T, infected=I, transmission=beta)
    params = {"b": 1, "mu": 0.02, "aging": 0.2, "beta": 4, "gamma": 5, "tau": 0.13, "p": 0.3}
    return model, model.pick({**params, "T": 1})
