"""CITATION.cff as a BibTeX entry."""

import re
from typing import Any

import yaml

SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def bibtex(text: str, repository: str = "") -> str:
    """Write the work that a citation file asks to be cited. Only title and authors are required."""
    citation = yaml.load(text, yaml.BaseLoader)  # keeps 1.10 and dates as they are written
    citation = citation.get("preferred-citation", citation)
    version = citation.get("version")
    fields = {
        "author": " and ".join(filter(None, map(_name, citation["authors"]))),
        "title": _tex(citation["title"]),
        "year": citation.get("year") or citation.get("date-released", "")[:4],
        "note": version and f"Version {_tex(version)}",
        "doi": citation.get("doi"),
        "url": citation.get("url") or citation.get("repository-code") or repository,
    }
    lines = [f"  {name:6} = {{{value}}}," for name, value in fields.items() if value]
    return "\n".join(["@misc{pvslib,", *lines, "}"])


def _name(author: dict[str, Any]) -> str:
    family = " ".join(author[key] for key in ("name-particle", "family-names") if key in author)
    if not family:  # braces keep BibTeX from splitting the name of a group
        whole = author.get("name") or author.get("given-names") or author.get("alias")
        return f"{{{_tex(whole)}}}" if whole else ""
    parts = [family, author.get("name-suffix"), author.get("given-names")]
    return _tex(", ".join(filter(None, parts)))


def _tex(text: str) -> str:
    line = " ".join(text.split())
    return re.sub(r"[\\~^&%$#_{}]", lambda sign: SPECIAL.get(sign[0], f"\\{sign[0]}"), line)
