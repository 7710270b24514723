"""The full check against an installed release, and the quick one against its recording."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from compatibility.compare import Facts, Report, compare
from compatibility.releases import ROOT, environment, install

TOLERANCE = 1e-12
# A recording may come from another kind of CPU.
RECORDED_TOLERANCE = 1e-9
_RECORDED_VALUES = 48


def _probe(folder: Path, work: Path, *stores: Path) -> None:
    work.mkdir()
    # The side's own packages come first; the working tree then supplies only the probe.
    variables = environment(folder) | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
    command = [sys.executable, "-m", "compatibility.probe", str(folder), *map(str, stores)]
    subprocess.run(command, cwd=work, env=variables, check=True)


def _release_facts(commit: str, scratch: Path) -> Facts:
    install(commit, scratch / "installed")
    _probe(scratch / "installed", scratch / "stores")
    _probe(scratch / "installed", scratch / "release", scratch / "stores")
    facts = json.loads((scratch / "release/facts.json").read_bytes())
    if facts["failed calls"]:
        raise SystemExit(f"The probe fails under {commit} itself: {facts['failed calls']}")
    if unused := json.loads((scratch / "release/unused.json").read_bytes()):
        raise SystemExit(f"The probe does not cover {', '.join(unused)}; add them to calls.py")
    return facts


def _tree_facts(scratch: Path) -> Facts:
    _probe(ROOT, scratch / "tree", scratch / "stores")
    return json.loads((scratch / "tree/facts.json").read_bytes())


def check(commit: str, scratch: Path) -> Report:
    return compare(_release_facts(commit, scratch), _tree_facts(scratch), TOLERANCE)


def _thinned(facts: Facts) -> Facts:
    """Long lists, which are distributions and their edges, as their length and a sample."""
    return {
        name: values
        if len(values) <= _RECORDED_VALUES or name.endswith("/columns")
        else [len(values), *values[:: len(values) // _RECORDED_VALUES + 1]]
        for name, values in facts.items()
    }


def _recording(release: str) -> Path:
    return ROOT / "tests/data" / f"release-{release}.tar.xz"


def record(release: str, scratch: Path) -> Path:
    (scratch / "facts.json").write_text(json.dumps(_thinned(_release_facts(release, scratch))))
    # On another host only its silence shows that the killed run is dead, and clocks disagree.
    for run in scratch.glob("stores/killed/_sweep/runs/*.json"):
        run.write_text(json.dumps(json.loads(run.read_bytes()) | {"updated": 0}))
    with tarfile.open(_recording(release), "w:xz") as archive:
        for name in ("facts.json", "stores"):
            archive.add(scratch / name, name)
    return _recording(release)


def recorded_and_present(release: str, scratch: Path) -> tuple[Facts, Facts]:
    """The two sides of the quick check, which needs no git history."""
    shutil.unpack_archive(_recording(release), scratch)
    return json.loads((scratch / "facts.json").read_bytes()), _thinned(_tree_facts(scratch))
