"""The picture on the front page: one disease, pulsed too seldom and often enough."""

from pathlib import Path

import matplotlib.pyplot as plt
import sympy as sp

from pvslib import Model, plots, reproduction_number, simulate, t

S, I = sp.symbols("S I", cls=sp.Function)
b, r, beta, tau, p, T = sp.symbols("b r beta tau p T", positive=True)
MODEL = Model(
    flow={
        S: b - beta * S(t) * I(t) - b * S(t),
        I: beta * sp.exp(-b * tau) * S(t - tau) * I(t - tau) - (r + b) * I(t),
    },
    pulse={S: (1 - p) * S(t)},
    period=T,
    infected=[I],
    transmission=beta,
)
PARAMS = {"b": 0.1, "r": 1.0, "beta": 3.0, "tau": 0.5, "p": 0.5}
PERIODS = {"seldom": 8, "often": 2.5}
END = 40


def draw(path: Path) -> None:
    """Start both campaigns from the endemic state of the unvaccinated population."""
    level = ((r + b) * sp.exp(b * tau) / beta).subs({s: PARAMS[s.name] for s in (r, b, tau, beta)})
    endemic = {"S": float(level), "I": PARAMS["b"] * (1 / float(level) - 1) / PARAMS["beta"]}
    with plt.style.context(plots.STYLE):
        figure, axes = plt.subplots(
            2, 2, figsize=(7, 3.9), sharex=True, sharey="row", layout="constrained"
        )
        for (top, bottom), (name, period) in zip(axes.T, PERIODS.items(), strict=True):
            params = PARAMS | {"T": period}
            run = simulate(MODEL, params, endemic, END)
            r0 = reproduction_number(MODEL, params)
            for ax, compartment in ((top, "S"), (bottom, "I")):
                plots.time_series(run, compartment, ax=ax)
                ax.axhline(endemic[compartment], color="0.45", linestyle="--", linewidth=0.9)
                ax.set(xlabel="", ylabel="")
            top.set_title(f"Pulses {name} ($T = {period}$): $R_0 = {r0:.2f}$", loc="left")
            bottom.set_xlabel("time")
        axes[0, 0].set(ylabel="susceptible share", ylim=(0, None))
        axes[1, 0].set(ylabel="infectious share", ylim=(0, None))
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=180, metadata={"Software": None})
        plt.close(figure)
