"""Compare the working tree with a release. The exit status is 1 if a promise is broken."""

import argparse
import sys
import tempfile
from pathlib import Path

from compatibility.check import check, record
from compatibility.releases import RELEASES


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m compatibility", description=__doc__)
    parser.add_argument("commit", nargs="?", help="a release or commit; default: every release")
    parser.add_argument("--record", action="store_true", help="remake the quick form's values")
    options = parser.parse_args()
    if options.record and options.commit not in (None, *RELEASES):
        parser.error(f"only a release is recorded: {', '.join(RELEASES)}")
    commits = [options.commit] if options.commit else list(RELEASES)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        if options.record:
            for release in commits:
                print(f"Wrote {record(release, scratch / release)}.")
            return 0
        reports = check(commits, scratch)
    for commit, report in reports.items():
        print(f"Against {commit}:\n{report}")
    return int(any(report.broken for report in reports.values()))


if __name__ == "__main__":
    sys.exit(main())
