"""The explorer's opening view as a picture, for the PDF."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from pvslib import plots
from tools.site.explorer.cases import compute, sample_times
from tools.site.explorer.data import CONDITION_COLOURS, letter
from tools.site.explorer.setups import Setup


def draw(setup: Setup, path: Path) -> None:
    coverage, period, delay = setup.sliders
    row = [compute(setup, (x, period.start, delay.start)) for x in coverage.values]
    chosen = coverage.values.index(coverage.start)
    case, times = row[chosen], sample_times(setup.end, period.start).ravel()
    with plt.style.context(plots.STYLE):
        figure, axes = plt.subplot_mosaic("AC;BC", figsize=(8, 3.9), width_ratios=[3, 2])
        for ax, names in ((axes["A"], setup.uninfected), (axes["B"], setup.infected)):
            for name in names:
                ax.plot(times, case.curves[name], color=plots.colour(name))
            ax.set(xlim=(0, setup.end), ylim=(0, None), ylabel=f"${', '.join(names)}$")
        axes["B"].set_xlabel("time $t$")

        ax = axes["C"]
        ax.axhline(1, color="grey", linewidth=0.8)
        series: list[Any] = [("exact $R_0$", [each.r0 for each in row], "black", "-")]
        for k, condition in enumerate(setup.conditions):
            values = [each.numbers[k] for each in row]
            series.append((f"${condition.tex}$", values, CONDITION_COLOURS[k], "--"))
        for name, values, colour, style in series:
            label = f"{name} = {values[chosen]:.3f}"
            look: Any = {"color": colour, "linestyle": style, "marker": "o", "markevery": [chosen]}
            ax.plot(coverage.values, values, label=label, **look)
        ax.set_xlabel(f"{coverage.meaning} {letter(coverage.parameter)}")
        ax.legend(loc="lower left", fontsize=9, borderaxespad=0.1)

        setting = ", ".join(f"{letter(s.parameter)} = {s.start:g}" for s in setup.sliders)
        figure.suptitle(f"{setup.authors}, at {setting}: the infection {case.fate}", fontsize=12)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=180, metadata={"Software": None})
        plt.close(figure)
