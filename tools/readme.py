"""Bring the README's standings and counts, and the picture, in step with the book."""

import re

from tools import ROOT, picture
from tools.papers import papers
from tools.site import findings

README = ROOT / "README.md"
GENERATED = re.compile(r"(?<=<!-- begin generated -->\n).*(?=<!-- end generated -->)", re.DOTALL)


def text() -> str:
    """The README with the standings and the scorecard as they now are."""
    found = papers(ROOT)
    block = f"\n{findings.standings(found, 'book/')}\n\n{findings.scorecard(found, 'book/')}\n\n"
    # These tags serve only the website's style sheet.
    block = re.sub(r"</?div[^>]*>\n\n|(?<!\\)</?span[^>]*>", "", block)
    return GENERATED.sub(lambda _: block, README.read_text("utf-8"))


if __name__ == "__main__":
    README.write_text(text(), "utf-8", newline="")
    picture.draw(ROOT / "book" / "pulses.png")
