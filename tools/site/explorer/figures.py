"""The explorer's three Bokeh plots, empty: explorer.js fills them and follows the page's theme."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, Range1d
from bokeh.plotting import figure

from pvslib import plots

GREY = plots.colour("unnamed")


def blank(name: str, level: float) -> Any:
    """Return a plot with a rule at `level`, and lines that come from the source ``name-lines``."""
    plot: Any = figure(
        name=name,
        sizing_mode="stretch_both",
        toolbar_location=None,
        tools="",
        x_range=Range1d(),
        y_range=Range1d(),
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
        min_border_left=44,
        min_border_right=10,
        min_border_top=6,
    )
    plot.grid.visible = False
    for axis in plot.axis:
        axis.update(axis_line_color=GREY, major_tick_line_color=GREY, minor_tick_line_color=None)
        axis.update(major_label_text_font_size="12px", major_tick_in=0, major_tick_out=4)
        axis.update(axis_label_text_font_style="normal", axis_label_standoff=2)
    plot.yaxis.ticker.desired_num_ticks = 4
    plot.hspan(y=[level], line_color=GREY)
    lines = ColumnDataSource({"xs": [], "ys": [], "colour": [], "dash": []}, name=f"{name}-lines")
    plot.multi_line(
        "xs",
        "ys",
        source=lines,
        color="colour",
        line_dash="dash",
        line_width=1.8,
        line_join="round",
    )
    return plot


def items() -> dict[str, Any]:
    """Return each plot as JSON for ``Bokeh.embed.embed_item``."""
    figures = {"uninfected": blank("uninfected", 0), "infected": blank("infected", 0)}
    figures["infected"].xaxis.axis_label = "time t"
    figures["threshold"] = blank("threshold", 1)
    dots = ColumnDataSource({"x": [], "y": [], "colour": [], "size": []}, name="threshold-dots")
    figures["threshold"].scatter("x", "y", source=dots, color="colour", size="size")
    return {name: json_item(plot) for name, plot in figures.items()}
