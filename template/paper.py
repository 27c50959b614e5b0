"""What the paper prints: an SI model with a latent period and pulse vaccination.

This is a made-up paper. Replace it with yours, and leave every judgement to the notebooks.
"""

from __future__ import annotations

import sympy as sp

from pvslib import Model, t

S, I = sp.symbols("S I", cls=sp.Function)
b, r, beta, tau, p, T = sp.symbols("b r beta tau p T", positive=True)

model = Model(  # (1)
    flow={
        S: b - beta * S(t) * I(t) - b * S(t),
        I: beta * sp.exp(-b * tau) * S(t - tau) * I(t - tau) - (r + b) * I(t),
    },
    pulse={S: (1 - p) * S(t)},
    period=T,
    infected=[I],
    transmission=beta,
)

S_star = 1 - p * sp.exp(-b * t) / (1 - (1 - p) * sp.exp(-b * T))  # (2)
R1 = beta * sp.exp(-b * tau) * S_star.subs(t, T) / (r + b)  # (3)

PARAMS = {"b": 0.1, "r": 1.0, "beta": 3.0, "tau": 0.5, "p": 0.5, "T": 2.0}
TABLE_1 = {2: "0.796", 4: "1.286"}  # R1 by period, as text, so that the printed digits are kept
