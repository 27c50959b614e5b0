"""Bring the README's picture, scorecard and findings in step with the book."""

import re

from tools import ROOT
from tools.site import findings, picture

README = ROOT / "README.md"
GENERATED = re.compile(r"(?<=<!-- begin generated -->\n).*(?=<!-- end generated -->)", re.DOTALL)
GRAVEST_FIRST = ("refuted", "corrected", "unclear", "close", "supported", "reproduced", "proved")


def text() -> str:
    """The README with the scorecard and each paper's gravest main finding, as they now stand."""
    papers = findings.papers(ROOT)
    lines = [findings.scorecard(papers, folder="book/", badges=False), ""]
    for paper in papers:
        if marked := [claim for claim in paper.claims if claim.finding]:
            claim = min(marked, key=lambda claim: GRAVEST_FIRST.index(claim.verdict))
            lines.append(f"- **{paper.authors}.** {claim.finding}")
    return GENERATED.sub(lambda _: "\n".join(["", *lines, "", ""]), README.read_text("utf-8"))


if __name__ == "__main__":
    README.write_text(text(), "utf-8")
    picture.draw(ROOT / "book" / "pulses.png")
