"""The book's figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from pvslib._display import style as _style
from pvslib._display.diagram import Arrow, flow_diagram
from pvslib._display.style import PALETTE, STYLE, colour
from pvslib._model import checks

__all__ = [
    "PALETTE",
    "STYLE",
    "Arrow",
    "bifurcation",
    "colour",
    "flow_diagram",
    "panels",
    "phase_portrait",
    "quantile_bands",
    "region_map",
    "time_series",
]

_DIES_OUT, _UNDECIDED, _PERSISTS = "#BFDDF0", "#F4F4F4", "#F5C9A6"


def panels(
    titles: int | Sequence[str], *, columns: int = 2, height: float = 2.6, **options: Any
) -> list[Axes]:
    """Start a figure with panels lettered (a), (b), ..., and return their axes row by row.

    Parameters
    ----------
    titles : int or list of str
        The number of panels, or a title for each.
    columns : int
        More than two are hard to read on a phone.
    height : float
        Of each row, in inches.
    **options
        For ``matplotlib.pyplot.subplots``, such as ``sharey=True``.

    Examples
    --------
    >>> left, right = panels(["dies out", "persists"])
    """
    if isinstance(titles, int):
        titles = [""] * titles
    if isinstance(titles, str) or not 0 < len(titles) <= len(ascii_lowercase):
        raise ValueError("titles must be a number of panels from 1 to 26, or a list of titles.")
    columns = min(checks.count(columns, "columns"), len(titles))
    rows = -(-len(titles) // columns)
    options = {"figsize": (_style.WIDTH, rows * height), "layout": "constrained", **options}
    axes = list(plt.subplots(rows, columns, squeeze=False, **options)[1].flat)
    for ax, letter, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}".strip() if len(titles) > 1 else title, loc="left")
    for unused in axes[len(titles) :]:
        unused.remove()
    return axes[: len(titles)]


def time_series(
    run: Any,
    compartments: Any = None,
    *,
    ax: Axes | None = None,
    start: float = 0,
    end: float | None = None,
    log: bool = False,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """Draw compartments against time, with each pulse as a vertical jump.

    Parameters
    ----------
    run : Solution
        What `simulate` returned.
    compartments : name or list of names, optional
        By default, all.
    start, end : float
        The times to show; by default, the whole run.
    log : bool
        Use a logarithmic axis. Values that are not positive leave a gap.
    label : str, optional
        A name for this run in the legend, when several runs share the axes. Unless `style` is
        given, each further run gets a colour of its own.
    **style
        For ``Axes.plot``, such as ``color`` or ``linestyle``.
    """
    names = _names(run, compartments)
    times, values = run.trace(start, end)
    ax = _style.axes(ax)
    for name, own in _style.colours(names).items():
        text = _maths(name)
        if label is not None:
            text = label if len(names) == 1 else f"{text}, {label}"
            taken = [line.get_color() for line in ax.lines]
            if not style and any(line.get_gid() == name for line in ax.lines):
                own = next((c for c in PALETTE if c not in taken), own)
        ax.plot(times, values[name], **_line(style, color=own, label=text, gid=name))
    if log:
        ax.set_yscale("log", nonpositive="mask")
    shown = list(dict.fromkeys(str(line.get_gid()) for line in ax.lines if line.get_gid()))
    ax.set(xlabel="time $t$", ylabel=_maths(shown[0]) if len(shown) == 1 else "population")
    ax.margins(x=0)
    if len(shown) > 1 or label:
        ax.legend(ncols=1 if label else min(len(shown), 4))
    return ax


def phase_portrait(
    run: Any,
    x: Any,
    y: Any,
    *,
    ax: Axes | None = None,
    start: float = 0,
    end: float | None = None,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """Draw compartment `y` against `x`, from an open dot to a filled one; pulses are dotted.

    The options are those of `time_series`.
    """
    names = _names(run, [x, y])
    times, values = run.trace(start, end)
    points = np.column_stack([values[name] for name in names])
    jumps = np.flatnonzero(np.diff(times) == 0)
    flow = np.insert(points, jumps + 1, np.nan, axis=0)
    pulses = np.stack([points[jumps], points[jumps + 1], points[jumps] * np.nan], axis=1)
    ax = _style.axes(ax, 4.2)
    (line,) = ax.plot(*flow.T, **_line(style, linewidth=1.1, label=label))
    ink = line.get_color()
    ax.plot(*pulses.reshape(-1, 2).T, color=ink, linewidth=0.8, linestyle=":")
    ax.plot(*points[0], "o", color=ink, markerfacecolor="white")
    ax.plot(*points[-1], "o", color=ink, markeredgecolor=_style.INK)
    ax.set(xlabel=_maths(names[0]), ylabel=_maths(names[1]))
    if label:
        ax.legend()
    return ax


def region_map(
    x: ArrayLike,
    y: ArrayLike,
    *,
    xlabel: str,
    ylabel: str,
    dies_out: Any = None,
    persists: Any = None,
    r0: Any = None,
    threshold: tuple[ArrayLike, ArrayLike] | None = None,
    points: Iterable[tuple[float, float, bool]] = (),
    ax: Axes | None = None,
) -> Axes:
    """Shade where a paper's conditions decide the outcome, and draw the exact threshold.

    Parameters
    ----------
    x, y : array
        The grid's values of two parameters.
    dies_out, persists : function of (x, y), or array of shape (len(y), len(x)), optional
        The paper's conditions: a number that is below 1 where it claims extinction, and one
        that is above 1 where it claims persistence. Booleans do too, but give ragged edges.
        Where both conditions hold, the map is hatched.
    r0 : function or array, optional
        The exact reproduction number; its level 1 is drawn.
    threshold : pair of arrays, optional
        The points (x, y) of that curve, if they are known; cheaper than `r0`.
    points : list of (x, y, bool)
        Simulated cases, and whether the infection persisted in each.

    Examples
    --------
    >>> grid = np.linspace(0.1, 2, 20)
    >>> ax = region_map(grid, grid, xlabel="$T$", ylabel="$b$",
    ...                 dies_out=lambda T, b: 2 * T / b, r0=lambda T, b: T / b)
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    # Each margin is positive where its condition holds.
    margins = {
        "paper: dies out": (_margin(dies_out, x, y, "dies_out", -1), _DIES_OUT),
        "paper: persists": (_margin(persists, x, y, "persists", 1), _PERSISTS),
    }
    exact = _margin(r0, x, y, "r0", 1)
    ax = _style.axes(ax, 4.8)
    ax.set_facecolor(_UNDECIDED)
    handles: list[Any] = []
    for text, (margin, shade) in margins.items():
        if np.any(margin > 0):
            ax.contourf(x, y, margin, levels=[0, np.inf], colors=[shade])
            handles.append(Patch(facecolor=shade, edgecolor=_style.GREY, label=text))
    first, second = (margin for margin, _ in margins.values())
    if not np.all((first >= 0) | (second >= 0)):
        handles.append(Patch(facecolor=_UNDECIDED, edgecolor=_style.GREY, label="paper: undecided"))
    if np.any((both := np.minimum(first, second)) > 0):
        ax.contourf(x, y, both, levels=[0, np.inf], colors="none", hatches=["//"])
        handles.append(Patch(facecolor=_PERSISTS, hatch="//", label="paper: both"))
    if crosses := np.any(exact > 0) and np.any(exact < 0):
        ax.contour(x, y, exact, levels=[0], colors=_style.INK, linewidths=2)
    if crosses or threshold is not None:
        curve: Any = ([], []) if threshold is None else threshold
        handles += ax.plot(*curve, color=_style.INK, linewidth=2, label="exact $R_0 = 1$")
    cases = np.array(list(points), dtype=float).reshape(-1, 3)
    for persisted, text, marker in ((0, "dies out", "o"), (1, "persists", "^")):
        if len(chosen := cases[cases[:, 2] == persisted, :2]):
            fill = _style.VERMILION if persisted else "white"
            look: dict[str, Any] = {"mfc": fill, "mec": _style.INK, "clip_on": False}
            handles += ax.plot(*chosen.T, marker, label=f"simulated: {text}", **look)
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    _shared_legend(ax, handles)
    return ax


def bifurcation(
    values: ArrayLike,
    samples: Sequence[ArrayLike],
    *,
    xlabel: str,
    compartment: Any = "I",
    threshold: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the long-run values of a compartment against a parameter.

    Parameters
    ----------
    values : array
        The parameter's values.
    samples : list of arrays
        For each of them, late values of the compartment, such as one at each pulse.
    threshold : float, optional
        The value at which the reproduction number is 1.

    Examples
    --------
    >>> ax = bifurcation([1, 2, 3], [[0], [0.2], [0.1, 0.4]], xlabel="$T$", threshold=1.5)
    """
    values = np.ravel(values)
    if len(samples) != len(values):
        raise ValueError(f"samples has {len(samples)} entries; give one for each of the values.")
    columns = [np.ravel(sample) for sample in samples]
    ax = _style.axes(ax)
    look = _line(style, color=colour(compartment), linestyle="none", marker=".", markersize=4)
    ax.plot(np.repeat(values, [len(c) for c in columns]), np.concatenate(columns), **look)
    if threshold is not None:
        ax.axvline(threshold, color=_style.INK, linestyle="--", lw=1, label="exact $R_0 = 1$")
    ax.set(xlabel=xlabel, ylabel=f"long-run {_maths(checks.name_of(compartment))}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def quantile_bands(
    times: ArrayLike,
    paths: ArrayLike,
    compartment: Any,
    *,
    levels: Sequence[float] = (0.5, 0.9),
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median of random paths, and bands that hold the central `levels` of them.

    `paths` has one row for each path and one column for each of the `times`.

    Examples
    --------
    >>> ax = quantile_bands([0, 1], [[1, 2], [1, 3], [1, 5]], "I")
    """
    times, paths = np.ravel(times), np.asarray(paths, dtype=float)
    if paths.ndim != 2 or paths.shape[1] != len(times):
        raise ValueError(f"paths has shape {paths.shape}; give it shape (paths, {len(times)}).")
    if not np.isfinite(paths).all():
        raise ValueError("paths holds NaN or infinity; leave out the paths that failed.")
    if not all(0 < level <= 1 for level in levels):
        raise ValueError(f"levels is {levels}; give shares between 0 and 1, such as 0.9.")
    ax, ink = _style.axes(ax), colour(compartment)
    ax.plot(times, np.median(paths, axis=0), color=ink, label="median")
    for rank, level in enumerate(sorted(levels), 1):
        low, high = np.quantile(paths, [0.5 - level / 2, 0.5 + level / 2], axis=0)
        text = f"{100 * level:g}% of paths"
        ax.fill_between(times, low, high, color=ink, alpha=0.32 / rank, linewidth=0, label=text)
    if log:
        ax.set_yscale("log")
    ax.set(xlabel="time $t$", ylabel=_maths(checks.name_of(compartment)))
    ax.margins(x=0)
    ax.legend()
    return ax


def _names(run: Any, compartments: Any) -> list[str]:
    if compartments is None:
        return list(run.names)
    several = isinstance(compartments, Iterable) and not isinstance(compartments, str)
    names = [checks.name_of(key) for key in (compartments if several else [compartments])]
    if not names:
        raise ValueError("compartments is empty; name one or more, or leave it out for all.")
    for name in names:
        if name not in run.names:
            raise checks.unknown(name, run.names, "compartments", "compartment")
    return names


def _maths(name: str) -> str:
    return f"${sp.latex(sp.Symbol(name))}$"


def _line(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """Let the caller's style win over the defaults, under either spelling (lw or linewidth)."""
    return defaults | normalize_kwargs(style, Line2D)


def _margin(field: Any, x: NDArray[Any], y: NDArray[Any], argument: str, sign: int) -> NDArray[Any]:
    """Evaluate a condition on the grid: positive where it holds, NaN where it is undefined."""
    if field is None:
        return np.full((len(y), len(x)), -1.0)
    values = np.array([[field(a, b) for a in x] for b in y] if callable(field) else field)
    if values.shape != (len(y), len(x)):
        raise ValueError(
            f"{argument} has shape {values.shape}; give one row for each y, {(len(y), len(x))}."
        )
    if values.dtype == bool:
        return np.where(values, 1.0, -1.0)
    return np.asarray(np.clip(sign * (values.astype(float) - 1), -1e6, 1e6))


def _shared_legend(ax: Axes, handles: list[Any]) -> None:
    """Keep one legend below the figure, for all of its maps."""
    figure: Any = ax.figure
    entries = {handle.get_label(): handle for handle in handles}
    for old in list(figure.legends):
        labels = (text.get_text() for text in old.get_texts())
        entries = dict(zip(labels, old.legend_handles, strict=True)) | entries
        old.remove()
    columns = 3 if len(entries) == 3 else 2
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
