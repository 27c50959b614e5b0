"""Run every benchmark and print the figures. With ``--save``, put them in the book too."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt

from pvslib import plots
from tests.benchmarks import solver, thresholds
from tests.models import MENG_FINAL

BOOK = Path(__file__).parents[2] / "book"


def table(headings, rows):
    lines = [headings, ["---", *["---:"] * (len(headings) - 1)], *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ", ".join(f"{p} {version(p)}" for p in ("numba", "jitcdde", "scipy", "ddeint"))
    return (
        f"Measured in one run on {os.cpu_count()} cores "
        f"({model[1] if model else platform.machine()}, {platform.system()}) "
        f"with Python {platform.python_version()}, {packages}."
    )


def speed_table(fronts):
    def cell(solvers, name):
        seconds = solver.time_to_target(solvers[name])
        if seconds is None:
            return f"never; least error {solvers[name][-1][1]:.0e}".replace("e-0", "e-")
        ratio = seconds / solver.time_to_target(solvers["pvslib"])
        shown = f"{seconds * 1e3:.3g} ms"
        return shown if name == "pvslib" else f"{shown} ({ratio:,.0f} times as long)"

    rows = [[name, *(cell(f, name) for f in fronts.values())] for name in solver.SETTINGS]
    return table(["solver", *(rf"$\tau = {tau}$" for tau in fronts)], rows)


def draw(fronts, path):
    with plt.rc_context(plots.STYLE):
        axes = plots.panels([rf"$\tau = {tau}$" for tau in fronts], height=3.6, sharey=True)
        for ax, solvers in zip(axes, fronts.values(), strict=True):
            for (name, front), colour, marker in zip(
                solvers.items(), plots.PALETTE, "osD^v", strict=False
            ):
                seconds, errors = zip(*front, strict=True)
                ax.loglog(errors, seconds, marker=marker, markersize=3, color=colour, label=name)
            ax.axvline(solver.TARGET, color="grey", linestyle=":")
            ax.set_xlabel("error")
        axes[0].set_ylabel("seconds")
        plt.gcf().legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        plt.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--save", action="store_true", help="rewrite book/performance.md")
    save = parser.parse_args().save

    print("Timing the solvers; this takes a few minutes.\n", flush=True)
    fronts = {tau: solver.time_against_error(tau) for tau in MENG_FINAL}
    first = [[name, f"{seconds:.2f}"] for name, seconds in solver.first_results().items()]
    growth = [
        [name, *(f"{factor:.1f}" for factor in factors)]
        for name, factors in solver.growth_with_horizon().items()
    ]
    seconds = solver.cost_of_pulses()
    plain = next(iter(seconds.values()))
    pulses = [[name, f"{x * 1e3:.3g} ms", f"{x / plain:.2f}"] for name, x in seconds.items()]
    sizes = ["compartments", "operations in the flow", "first $R_0$", "per operation"]
    parts = {
        "machine": machine(),
        "speed": speed_table(fronts),
        "pulses": table(["pulses", "time", "ratio"], pulses),
        "first": table(["from a new model to its result", "seconds"], first),
        "growth": table(["at ten times the horizon", "time", "memory", "steps"], growth),
        "thresholds": table(["task", "time", "against jitcdde"], thresholds.measure()),
        "size": table(sizes, thresholds.first_result_by_size()),
    }
    print("\n\n".join(parts.values()))
    if save:
        draw(fronts, BOOK / "performance.png")
        text = (BOOK / "performance.md").read_text(encoding="utf-8")
        for name, part in parts.items():
            opening = f"<!-- measured: {name} -->"
            before, rest = text.split(opening)
            text = f"{before}{opening}\n\n{part}\n\n{rest[rest.index('<!-- end -->') :]}"
        (BOOK / "performance.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
