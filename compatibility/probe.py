"""One side of the check, in a process of its own. It works in the current folder.

`probe FOLDER RELEASE` writes the stores of that release's calls.
`probe FOLDER RELEASE STORES [RELEASE STORES ...]` writes facts.json: a set of facts for each pair.
"""

import contextlib
import json
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

from compatibility import stores
from compatibility.calls import introduced_by
from compatibility.compare import Facts
from compatibility.observer import Observer
from compatibility.releases import RELEASES, ROOT, up_to


def _facts_of(o: Observer, steps: list[Callable[[Observer], None]]) -> Facts:
    o.facts = {}
    failures = []
    for step in steps:
        # One broken call should not hide what the other steps find.
        try:
            step(o)
        except Exception as error:
            traceback.print_exc()
            failures.append(repr(error))
    return {"failed calls": failures} | o.facts


def _joined(parts: list[Facts]) -> Facts:
    facts = {name: values for part in parts for name, values in part.items()}
    return facts | {"failed calls": [one for part in parts for one in part["failed calls"]]}


def _observe(o: Observer, originals: list[tuple[str, Path]]) -> list[Facts]:
    """Each call is made once, however many of the releases have it."""
    declared, called = _facts_of(o, [Observer.declarations]), {}
    for release in up_to(max((release for release, _ in originals), key=list(RELEASES).index)):
        calls = introduced_by(release)
        calls.write_files()
        called[release] = _facts_of(o, calls.steps)
    found = []
    for k, (release, folder) in enumerate(originals):
        (copies := Path(f"copies-{k}")).mkdir()
        with contextlib.chdir(copies):
            stored = _facts_of(o, [partial(stores.use, release=release, originals=folder)])
        found.append(_joined([declared, stored, *(called[one] for one in up_to(release))]))
    return found


if __name__ == "__main__":
    observer, words = Observer(Path(sys.argv[1])), sys.argv[2:]
    for package in ("sweep", "analysis", "kernels"):
        found = Path(str(__import__(package).__file__))
        assert found.parent == observer.folder / package, f"{found} is the wrong side's code"
    if len(words) == 1:
        stores.write(observer, words[0])
    else:
        pairs = list(zip(words[::2], map(Path, words[1::2]), strict=True))
        Path("facts.json").write_text(json.dumps(_observe(observer, pairs)))
        if observer.folder != ROOT:
            Path("unused.json").write_text(json.dumps(observer.unused()))
