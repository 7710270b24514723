"""The full check against an installed release, and the quick one against its recording."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from compatibility.compare import Facts, Report, compare
from compatibility.releases import RELEASES, ROOT, environment, install, release_of

TOLERANCE = 1e-12
# A recording may come from another kind of CPU.
RECORDED_TOLERANCE = 1e-9
_RECORDED_VALUES = 48


def _probe(folder: Path, work: Path, *words: str | Path) -> None:
    work.mkdir()
    # The side's own packages come first; the working tree then supplies only the probe.
    variables = environment(folder) | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
    command = [sys.executable, "-m", "compatibility.probe", str(folder), *map(str, words)]
    subprocess.run(command, cwd=work, env=variables, check=True)


def _release_facts(commit: str, scratch: Path) -> Facts:
    release = release_of(commit)
    install(commit, scratch / "installed")
    _probe(scratch / "installed", scratch / "stores", release)
    _probe(scratch / "installed", scratch / "release", release, scratch / "stores")
    (facts,) = json.loads((scratch / "release/facts.json").read_bytes())
    if facts["failed calls"]:
        raise SystemExit(f"The probe fails under {commit} itself: {facts['failed calls']}")
    if unused := json.loads((scratch / "release/unused.json").read_bytes()):
        raise SystemExit(f"The calls of {release} do not cover {', '.join(unused)}")
    return facts


def _tree_facts(folders: dict[str, Path], scratch: Path) -> dict[str, Facts]:
    """For each commit, whose stores lie in its folder."""
    pairs = [(release_of(commit), str(folder / "stores")) for commit, folder in folders.items()]
    _probe(ROOT, scratch / "tree", *itertools.chain(*pairs))
    return dict(zip(folders, json.loads((scratch / "tree/facts.json").read_bytes()), strict=True))


def check(commits: list[str], scratch: Path) -> dict[str, Report]:
    folders = {commit: scratch / str(k) for k, commit in enumerate(commits)}
    released = {commit: _release_facts(commit, folder) for commit, folder in folders.items()}
    return {
        commit: compare(released[commit], present, TOLERANCE, release_of(commit))
        for commit, present in _tree_facts(folders, scratch).items()
    }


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
    with tarfile.open(_recording(release), "w:xz") as archive:
        for name in ("facts.json", "stores"):
            archive.add(scratch / name, name)
    return _recording(release)


def recorded_and_present(scratch: Path) -> dict[str, tuple[Facts, Facts]]:
    """For each release, the two sides of the quick check, which needs no git history."""
    folders = {release: scratch / release for release in RELEASES}
    for release, folder in folders.items():
        shutil.unpack_archive(_recording(release), folder)
    return {
        release: (json.loads((folders[release] / "facts.json").read_bytes()), _thinned(present))
        for release, present in _tree_facts(folders, scratch).items()
    }
