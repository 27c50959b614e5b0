"""Typeset the LaTeX that Sphinx wrote, and find what does not fit the page."""

import os
import re
import shutil
import subprocess
from pathlib import Path

PROGRAMS = {"latexmk": "latexmk", "xelatex": "texlive-xetex"}
TEX_FILES = {
    "tabulary.sty": "texlive-latex-extra",
    "FreeSerif.otf": "fonts-freefont-otf",
    "latinmodern-math.otf": "fonts-lmodern",
    "rsfs10.tfm": "texlive-fonts-recommended",
}
SLACK = 5.0  # points that a line may reach into the margin
SMALLEST_SCALE = 0.6  # an equation shrunk further is too small to read


def missing_packages() -> str:
    """Name the Debian packages whose programs or files cannot be found."""
    missing = [package for program, package in PROGRAMS.items() if not shutil.which(program)]
    for name, package in TEX_FILES.items():
        lookup = ["kpsewhich", name]
        if not shutil.which("kpsewhich") or subprocess.run(lookup, capture_output=True).returncode:
            missing.append(package)
    if not shutil.which("fc-list") or not subprocess.check_output(["fc-list", "DejaVu Sans Mono"]):
        missing.append("fonts-dejavu-core")
    return " ".join(missing)


def faults(log: str) -> list[str]:
    """Read a TeX log: errors, lost glyphs, and whatever runs off the page or is too small."""
    found = re.findall(r"^! .*(?:\n.*){0,5}", log, re.MULTILINE)[:3]  # later ones often follow
    found += re.findall(r"Missing character: .*|Float too large for page.*", log)
    for match in re.finditer(r"Overfull \\[hv]box \(([\d.]+)pt too.*\n.{0,120}", log):
        if float(match[1]) > SLACK:
            found.append(match[0])
    for width, room, line in re.findall(r"Shrunk ([\d.]+)pt to ([\d.]+)pt at line (\d+)", log):
        scale = float(room) / float(width)
        if scale < SMALLEST_SCALE:
            found.append(f"The equation at line {line} is shrunk to {scale:.0%}; break it up.")
    return list(dict.fromkeys(found))


def typeset(tex: Path) -> list[str]:
    """Turn `tex` into a PDF beside it, and return its faults."""
    # The theme loads bbm and never uses it; the real one comes in a package of over 1 GB.
    tex.with_name("bbm.sty").write_text("\\ProvidesPackage{bbm}\n")
    result = subprocess.run(
        ["latexmk", "-norc", "-xelatex", "-interaction=nonstopmode", tex.name],
        cwd=tex.parent,
        env=os.environ | {"max_print_line": "10000"},
        capture_output=True,
        text=True,
        errors="replace",
    )
    log = tex.with_suffix(".log")
    found = faults(log.read_text("utf-8", "replace")) if log.exists() else []
    if result.returncode and not found:
        found.append(f"latexmk failed:\n{result.stderr[-2000:]}")
    return found
