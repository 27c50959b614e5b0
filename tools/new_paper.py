"""Add a paper to the book from the files in template/: python -m tools.new_paper smith"""

import argparse
import keyword
import re
import sys

from tools import ROOT

PLACEHOLDER = "newpaper"
FILES = {
    "paper.py": "pvslib/papers/{}.py",
    "chapter.ipynb": "book/{}.ipynb",
    "audit.ipynb": "book/audits/{}.ipynb",
}
ENTRY = """
@misc{newpaper,
  author = {{The authors of newpaper}},
  title  = {A made-up paper},
}
"""


def listed(toc: str, key: str) -> str:
    """Put the chapter after that of the last audit's paper, and the audit after that audit."""
    last = re.findall(r"file: book/audits/(\S+)", toc)[-1]
    return re.sub(rf"(?m)^(.*file: book/(?:audits/)?){last}\n", rf"\g<0>\g<1>{key}\n", toc)


def add(key: str) -> list[str]:
    """Write the paper's files, and return their names. Nothing is overwritten."""
    if not re.fullmatch(r"[a-z][a-z\d]*", key) or keyword.iskeyword(key):
        raise ValueError(f"The key {key!r} cannot name a module; use small letters, as in smith.")
    targets = {source: target.format(key) for source, target in FILES.items()}
    if taken := [name for name in (*targets.values(), f"book/{key}.md") if (ROOT / name).exists()]:
        raise ValueError(f"{taken[0]} exists already; choose another key.")
    toc, references = ROOT / "_toc.yml", ROOT / "book" / "references.bib"
    texts = {toc: listed(toc.read_text("utf-8"), key)}
    if not re.search(rf"(?i)@\w+\s*{{\s*{key}\s*,", entries := references.read_text("utf-8")):
        texts[references] = entries + ENTRY.replace(PLACEHOLDER, key)
    for source, target in targets.items():
        text = (ROOT / "template" / source).read_text("utf-8")
        texts[ROOT / target] = text.replace(PLACEHOLDER, key)
    for path, text in texts.items():
        path.write_text(text, "utf-8", newline="")
    return [path.relative_to(ROOT).as_posix() for path in texts]


def main() -> None:
    parser = argparse.ArgumentParser(description="Add a paper: make paper KEY=smith")
    parser.add_argument("key", help="a short name, such as the first author's")
    key = parser.parse_args().key
    try:
        print(f"Wrote {', '.join(add(key))}.\nNext, run: make refresh ONLY={key}")
    except ValueError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
