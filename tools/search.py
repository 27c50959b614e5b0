"""Run the audits with much longer searches, store nothing, and fail if a verdict changes.

python -m tools.search          # every audit; PVSLIB_EFFORT multiplies the budgets
python -m tools.search meng
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from tools import refresh, stored

EFFORT = "30"


def changes(before: Path, after: Path) -> list[str]:
    """The claims whose verdicts differ between two copies of an audit."""
    old, new = (
        {(c.location, c.claim): c for c in stored.claims(stored.read(path), path.stem) or ()}
        for path in (before, after)
    )
    return [
        f"{before.name}: {claim} was {old[key].verdict}. {claim.computed}"
        for key, claim in new.items()
        if key in old and claim.verdict != old[key].verdict
    ]


def search(audits: list[Path]) -> list[str]:
    """Run copies of the audits, and return what went wrong."""
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(shutil.copy(audit, folder)) for audit in audits]
        faults = [] if refresh.refresh(copies, limited=False) else ["An audit failed; see above."]
        return faults + [line for found in map(changes, audits, copies) for line in found]


def main() -> None:
    parser = argparse.ArgumentParser(description="Search for counterexamples at length.")
    parser.add_argument("names", nargs="*", help="papers (default: all)")
    audits = [path for path in refresh.chosen(parser.parse_args().names) if stored.is_audit(path)]
    if not audits:
        parser.error("these notebooks have no audit")
    effort = os.environ.setdefault("PVSLIB_EFFORT", EFFORT)
    if faults := search(audits):
        sys.exit("\n".join(faults))
    print(f"No verdict changes with searches {effort} times as long.")


if __name__ == "__main__":
    main()
