"""Say in Markdown what stays fixed while the sliders move."""

import sympy as sp

from tools.site.explorer.setups import Setup


def assignments(values: dict[str, float]) -> str:
    return ", ".join(f"${sp.latex(sp.Symbol(name))} = {x:g}$" for name, x in values.items())


def markdown(setup: Setup) -> str:
    return (
        f"[{setup.authors}]({setup.key}.ipynb), system {setup.system}\n"
        f": **Condition:** {setup.rule}\n\n"
        f"  **Fixed:** {assignments(setup.params)}. "
        f"**History:** {assignments(setup.history)}. {setup.whose}\n"
    )
