"""The scorecard, the main findings and the errata, as Markdown, from the chapters' claims."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import yaml
from pybtex.database import parse_file

from pvslib._display.typeset import escaped, grid
from pvslib._evidence.report import BEST_FIRST, badge
from pvslib.claims import Claim, Claims, markdown, read

ERRATA = {
    "false": "Results that differ or fail",
    "slip": "Slips that the paper itself mends",
    "transcription": "Possible faults of our transcription",
    "unclear": "Passages with several readings",
}


@dataclass(frozen=True)
class Paper:
    key: str
    authors: str
    title: str
    claims: Claims


def papers(root: Path) -> list[Paper]:
    """The papers that have results under `root`, in the order of the table of contents."""
    entries = parse_file(root / "book" / "references.bib").entries
    toc = yaml.safe_load((root / "_toc.yml").read_text("utf-8"))
    keys = [Path(page["file"]).name for part in toc["parts"] for page in part["chapters"]]
    found = []
    for key in keys:
        results = root / "book" / "results" / f"{key}.csv"
        if not results.exists():
            continue
        if key not in entries:
            raise ValueError(f"{results.name} has no paper; add {key!r} to book/references.bib.")
        *others, last = (person.last_names[-1] for person in entries[key].persons["author"])
        authors = f"{', '.join(others)} and {last}" if others else last
        title = re.sub("[{}]", "", entries[key].fields["title"])
        found.append(Paper(key, authors, title, read(results)))
    return found


def scorecard(papers: list[Paper], *, folder: str = "", badges: bool = True) -> str:
    """Count each paper's verdicts. `folder` leads from the page to the notebooks."""
    counts = [[len(paper.claims), *map(paper.claims.counts.get, BEST_FIRST)] for paper in papers]
    rows = [
        [f"[{paper.authors}]({folder}{paper.key}.ipynb)", *map(str, row)]
        for paper, row in zip(papers, counts, strict=True)
    ]
    rows.append(["**All**", *(f"**{sum(column)}**" for column in zip(*counts, strict=True))])
    header = ["Paper", "Claims", *(map(badge, BEST_FIRST) if badges else BEST_FIRST)]
    return grid(header, rows, [False] + [True] * (len(header) - 1))


def main_findings(papers: list[Paper]) -> str:
    """List what each chapter marks as a main finding, with a link to its evidence."""
    blocks = []
    for paper in papers:
        entries = [
            f"- {badge(claim.verdict)} [**{escaped(claim.location)}**]({_evidence(paper, claim)}). "
            + escaped(claim.finding)
            for claim in paper.claims
            if claim.finding
        ]
        blocks += [f"### {paper.authors}", f"*{paper.title}* {{cite:p}}`{paper.key}`"]
        blocks += ['<div class="claims">', *entries, "</div>"]
    return "\n\n".join(blocks)


def errata(papers: list[Paper]) -> str:
    """List what is corrected, refuted or unclear, by paper, kind and location."""
    blocks = []
    for paper in papers:
        blocks += [
            f"(errata-{paper.key})=\n## {paper.authors}",
            f"*{paper.title}* {{cite:p}}`{paper.key}`. The evidence is in "
            f"[the chapter]({paper.key}.ipynb), and all {len(paper.claims)} claims are in "
            f"{{download}}`{paper.key}.csv <results/{paper.key}.csv>`.",
        ]
        listed = paper.claims.select(verdict=("corrected", "refuted", "unclear"))
        for kind, heading in ERRATA.items():
            # The heading gives the kind, so the entries need not repeat it.
            group = [replace(claim, kind="") for claim in listed if _kind(claim) == kind]
            if group:
                blocks += [f"### {heading}", markdown(_by_location(group))]
    return "\n\n".join(blocks)


def _evidence(paper: Paper, claim: Claim) -> str:
    return f"#{claim.evidence}" if claim.evidence else f"{paper.key}.ipynb"


def _kind(claim: Claim) -> str:
    return "unclear" if claim.verdict == "unclear" else claim.kind


def _by_location(claims: list[Claim]) -> list[Claim]:
    """Gather each table or theorem, but keep the chapter's order: notes refer to earlier ones."""
    places: dict[str, list[Claim]] = {}
    for claim in claims:
        places.setdefault(claim.location.split(",")[0], []).append(claim)
    return [claim for group in places.values() for claim in group]
