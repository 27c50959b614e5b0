"""Gather every case of a paper in the form that explorer.js reads."""

import itertools
import json
import unicodedata
from pathlib import Path
from typing import Any

from bokeh.resources import Resources

from pvslib import plots
from tools.site.explorer import figures
from tools.site.explorer.cases import compute, sample_times
from tools.site.explorer.readout import readout
from tools.site.explorer.setups import SETUPS, Setup, Slider

CONDITION_COLOURS = (plots.PALETTE[2], plots.PALETTE[4])


def letter(parameter: str) -> str:
    if len(parameter) == 1:
        return parameter
    return unicodedata.lookup(f"GREEK SMALL LETTER {parameter.upper()}")


def control(slider: Slider) -> dict[str, Any]:
    return {
        "letter": letter(slider.parameter),
        "meaning": slider.meaning,
        "values": slider.values,
        "start": slider.values.index(slider.start),
    }


def paper(setup: Setup) -> dict[str, Any]:
    """Return a paper's controls and cases. A case's key is its sliders' positions, as "4,2,0"."""
    cases = {}
    for choice in itertools.product(*(enumerate(slider.values) for slider in setup.sliders)):
        positions, setting = zip(*choice, strict=True)
        case = compute(setup, setting)
        cases[",".join(map(str, positions))] = {
            "r0": case.r0,
            "numbers": case.numbers if case.assumed else [None] * len(case.numbers),
            "curves": case.curves,
            "readout": readout(setup, case),
        }
    periods = setup.sliders[1].values
    return {
        "authors": setup.authors,
        "sliders": [control(slider) for slider in setup.sliders],
        "conditions": [condition.html for condition in setup.conditions],
        "panels": {"uninfected": setup.uninfected, "infected": setup.infected},
        "colours": {name: plots.colour(name) for name in setup.uninfected + setup.infected},
        "end": setup.end,
        "times": [sample_times(setup.end, period).round(6).ravel().tolist() for period in periods],
        "cases": cases,
    }


def write(folder: Path) -> None:
    """Write Bokeh and the data as scripts, since a page opened from disk may not fetch JSON."""
    folder.mkdir(parents=True, exist_ok=True)
    bokeh = Resources(mode="inline", components=["bokeh"]).js_raw
    (folder / "bokeh.js").write_text("\n".join(bokeh), "utf-8")
    content = {
        "figures": figures.items(),
        "conditionColours": CONDITION_COLOURS,
        "papers": {setup.key: paper(setup) for setup in SETUPS},
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    (folder / "data.js").write_text(f"window.EXPLORER = {text};\n", "utf-8")
