"""What the explorer shows of each paper: the model, the fixed values, the grid, the conditions."""

from dataclasses import dataclass
from typing import Any, Literal

from pvslib import Model
from pvslib.papers import barik, bolarin, chahrazed, jian, meng


@dataclass(frozen=True)
class Slider:
    parameter: str
    meaning: str
    values: tuple[float, ...]
    start: float


@dataclass(frozen=True)
class Condition:
    """A number of the paper's. Below 1 it promises "dies out"; above 1, "persists"."""

    tex: str
    html: str
    formula: Any
    promises: tuple[Literal["dies out", "persists"], ...]

    def promise(self, number: float) -> str | None:
        """Return what the paper promises when the formula has this value, if anything."""
        outcome = "dies out" if number < 1 else "persists" if number > 1 else None
        return outcome if outcome in self.promises else None


@dataclass(frozen=True)
class Setup:
    """One paper. `key` names its chapter, and `sliders` are coverage, period and delay."""

    key: str
    authors: str
    system: str
    model: Model
    params: dict[str, float]
    history: dict[str, float]
    whose: str
    sliders: tuple[Slider, Slider, Slider]
    conditions: tuple[Condition, ...]
    rule: str
    end: float
    uninfected: tuple[str, ...]
    infected: tuple[str, ...] = ("I",)
    assumption: Any = 1  # the paper's conditions apply only where this is positive


MENG = Setup(
    key="meng",
    authors="Meng, Cheng and Chen",
    system="(2)",
    model=meng.model,
    params={name: meng.PARAMS[name] for name in ("b", "r", "beta", "alpha")},
    history={"S": 0.5, "I": 0.1},
    whose="The parameters are the paper's, and the history is ours.",
    sliders=(
        Slider("m", "size of a pulse", (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6), 0.2),
        Slider("T", "between pulses", (0.5, 1, 2, 3, 6), 2),
        Slider("tau", "latent period", (0, 0.5, 1, 2), 1),
    ),
    conditions=(
        Condition("R_1", "<i>R</i><sub>1</sub>", meng.R1, ("dies out",)),
        Condition("R_2", "<i>R</i><sub>2</sub>", meng.R2, ("persists",)),
    ),
    rule="The infection dies out if $R_1 < 1$ and persists if $R_2 > 1$, "
    "given that $mb < 1 - e^{-bT}$.",
    end=30,
    uninfected=("S",),
    assumption=meng.standing_assumption,
)

BARIK = Setup(
    key="barik",
    authors="Barik, Chauhan and Bhatia",
    system="(3)",
    model=barik.model,
    params=barik.PARAMS,
    history=barik.START,
    whose="The parameters and the state at $t = 0$ are the paper's. "
    "Holding that state before $t = 0$ is our choice.",
    sliders=(
        Slider("mu", "share vaccinated", (0.2, 0.4, 0.6, 0.8, 0.9), 0.6),
        Slider("T", "between pulses", (1, 2, 4), 2),
        Slider("tau", "infectious period", (0.5, 0.7, 0.9, 2), 0.9),
    ),
    conditions=(Condition("R", "<i>R</i>", barik.R, ("dies out", "persists")),),
    rule="The infection dies out if $R < 1$ and persists if $R > 1$.",
    end=24,
    uninfected=("S", "Z"),
)

BOLARIN = Setup(
    key="bolarin",
    authors="Bolarin and Bamigbola",
    system="(6)",
    model=bolarin.model,
    params={"A": 1, "mu": 0.1, "beta": 0.3, "alpha": 0.1, "nu": 0.1}
    | {"gamma": 0.1, "rho": 0.02, "phi": 0.2, "tau": 15},
    history={"S": 5, "V": 1, "I": 0.1, "N": 6.1},
    whose="The paper prints no values, so all are ours.",
    sliders=(
        Slider("theta", "share vaccinated", (0.1, 0.3, 0.6, 0.9), 0.3),
        Slider("T", "between pulses", (1, 2, 4), 2),
        Slider("omega", "latent period", (1, 3, 6), 1),
    ),
    conditions=(
        Condition("R^*", "<i>R</i><sup>∗</sup>", bolarin.R_upper, ("dies out",)),
        Condition("R_*", "<i>R</i><sub>∗</sub>", bolarin.R_lower, ("persists",)),
    ),
    rule="The infection dies out if $R^* < 1$ and persists if $R_* > 1$. "
    "Both numbers [depend on the unit of time](#bolarin-units).",
    end=80,
    uninfected=("S", "V"),
)

JIAN = Setup(
    key="jian",
    authors="Jian",
    system="(2)",
    model=jian.model,
    params={"b": 0.1, "p": 0.1, "alpha": 0.2, "beta": 0.6, "lambda": 0.2}
    | {"zeta": 0.1, "theta": 0.1, "omega": 2},
    history={"S": 0.8, "I": 0.1, "V": 0.1},
    whose="The paper prints no values, so all are ours.",
    sliders=(
        Slider("delta", "share vaccinated", (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), 0.2),
        Slider("T", "between pulses", (2, 4, 8), 4),
        Slider("tau", "delay in infection", (0, 1, 3, 6), 1),
    ),
    conditions=(Condition("R_2", "<i>R</i><sub>2</sub>", jian.R2, ("persists",)),),
    rule="The infection persists if $R_2 > 1$. There is no condition for extinction.",
    end=80,
    uninfected=("S", "V"),
)

CHAHRAZED = Setup(
    key="chahrazed",
    authors="Chahrazed",
    system="(4.1)",
    model=chahrazed.full,
    params={"lambda": 0.5, "nu": 0.5, "beta": 0.1, "gamma": 0.1, "a": 0.01, "d": 0.05}
    | {rate.name: 0.05 for rate in chahrazed.DEATH_RATES.values()}
    | {f"alpha{i}": 0.1 for i in (1, 2, 3)}
    | {f"delta{i}": 0.2 for i in (1, 2, 3)},
    history={"S": 5, "E": 1, "I": 1, "I1": 0, "I2": 0, "I3": 0, "Q": 0},
    whose="The paper prints no values, so all are ours.",
    sliders=(
        Slider("theta", "share vaccinated", (0.1, 0.3, 0.5, 0.7, 0.9), 0.3),
        Slider("T", "between pulses", (1, 2, 4, 8), 4),
        Slider("tau", "latent period", (1, 2, 6), 2),
    ),
    conditions=(
        Condition("Q^*", "<i>Q</i><sup>∗</sup>", chahrazed.Q_star, ("dies out",)),
        Condition(r"\hat Q", "<i>Q̂</i>", chahrazed.Q_star / chahrazed.removal, ()),
    ),
    rule="The infection dies out if $Q^* < 1$, read with a pair of brackets that our copy lacks. "
    r"We also show $\hat Q$, which has "
    "[the divisor that the paper's own proof uses](#chahrazed-q-star).",
    end=80,
    uninfected=("S", "Q"),
    infected=("E", "I"),
)

SETUPS = (MENG, BARIK, BOLARIN, JIAN, CHAHRAZED)
