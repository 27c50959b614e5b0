"""CSV text that a spreadsheet does not evaluate, and CSV files as spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path

_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?")
# A formula; a negative number as accountants write it; a date or a time.
_EVALUATED = re.compile(r"'*([=+@-].*|\([\d.]+\)|\d+([-/:]\d+)+|\d+(\.\d+){2})", re.DOTALL)
_ERROR = re.compile(r"#[A-Z/0]+[?!]|#N/A|Err:\d{3}")
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def write(rows: Iterable[Iterable[str]]) -> str:
    """Return rows as CSV, with an apostrophe before each cell that a spreadsheet would evaluate."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    return text.getvalue()


def decode(path: Path, encoding: str | None) -> str:
    """Return the text of a file, in the encoding that is given or that the file shows."""
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path.name} is a workbook or an archive; save it as CSV UTF-8.")
    encoding = encoding or next((e for mark, e in _MARKS.items() if raw.startswith(mark)), None)
    if not encoding and 0 in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        fault = f"Line {line} of {path.name} is not {encoding or 'UTF-8'}"
    advice = "save it as CSV UTF-8, or name its code page with encoding="
    text = raw.decode("cp1252", "replace")
    if encoding or "\ufffd" in text:
        raise ValueError(f"{fault}; {advice}.")
    warnings.warn(f"{fault}, so it is read as cp1252. If that is wrong, {advice}.", stacklevel=3)
    return text


def read(text: str, needed: Collection[str], name: str) -> dict[int, dict[str, str]]:
    """Return the rows below the header that has the `needed` columns, by their row numbers.

    Headings are put in lower case, with underscores for spaces. `name` is for the messages.
    """
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        try:
            headers = (["_".join(cell.lower().split()) for cell in row] for row in reader)
            top, header = next((n, h) for n, h in enumerate(headers, 1) if set(needed) <= set(h))
        except (StopIteration, csv.Error):
            continue
        if twice := [heading for heading in header if heading and header.count(heading) > 1]:
            raise ValueError(f"{name} has two columns called {twice[0]!r}; remove one.")
        return _body(text, delimiter, top, header, name)
    raise ValueError(f"{name} has no header, in row 1 or below, that names {', '.join(needed)}.")


def _body(
    text: str, delimiter: str, top: int, header: list[str], name: str
) -> dict[int, dict[str, str]]:
    lines = io.StringIO(text.rstrip("\x1a\0"), newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [[" ".join(cell.split()) for cell in row] for row in reader]
    except csv.Error as error:
        raise ValueError(f"{name} has broken quotes by line {reader.line_num}: {error}.") from None
    body = {}
    for number, cells in enumerate(rows[top:], top + 1):
        if any(cells[len(header) :]):
            raise ValueError(
                f"Row {number} of {name} has more cells than the header; "
                f"put quotes round text that holds {delimiter!r}."
            )
        if lost := next(filter(_ERROR.fullmatch, cells), None):
            raise ValueError(
                f"Row {number} of {name} holds {lost}: a spreadsheet took text for a formula. "
                "Import the original with every column as text."
            )
        if delimiter == ";":  # where the decimal sign is a comma
            cells = [_with_point(cell) for cell in cells]
        if any(cells):
            body[number] = dict(zip(header, map(_unguarded, cells), strict=False))
    return body


def _guarded(cell: str) -> str:
    return f"'{cell}" if _EVALUATED.fullmatch(cell) and not _NUMBER.fullmatch(cell) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _guarded(cell[1:]) == cell else cell


def _with_point(cell: str) -> str:
    pointed = cell.replace(",", ".")
    return pointed if _NUMBER.fullmatch(pointed) else cell
