"""One side of the check, in a process of its own: `probe FOLDER [STORES]`.

It works in the current folder. Without STORES it writes stores; with them it writes facts.json.
"""

import json
import sys
import traceback
from functools import partial
from pathlib import Path

from compatibility import calls, stores
from compatibility.observer import Observer
from compatibility.releases import ROOT


def _observe(o: Observer, originals: Path) -> None:
    failures = []
    for step in (
        Observer.declarations,
        partial(stores.use, originals=originals),
        calls.studies,
        calls.commands,
        calls.functions,
        calls.deployment,
        calls.clusters,
    ):
        # One broken call should not hide what the other steps find.
        try:
            step(o)
        except Exception as error:
            traceback.print_exc()
            failures.append(repr(error))
            calls.write_files()
    facts = {"failed calls": failures} | o.facts
    Path("facts.json").write_text(json.dumps(facts))


if __name__ == "__main__":
    observer = Observer(Path(sys.argv[1]))
    for package in ("sweep", "analysis", "kernels"):
        found = Path(str(__import__(package).__file__))
        assert found.parent == observer.folder / package, f"{found} is the wrong side's code"
    if len(sys.argv) == 2:
        stores.write(observer)
    else:
        _observe(observer, Path(sys.argv[2]))
        if observer.folder != ROOT:
            Path("unused.json").write_text(json.dumps(observer.unused()))
