"""The released commits, and how to run one beside the working tree."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Oldest first. Each has a module in `calls`, and a recording in tests/data.
RELEASES = {
    "1.0.0": "faa4d1f7e9e64c9e05082ecd67e1dc02609f0504",
    "1.1.0": "580627a475e899159cb62a781f90cad8b71fa7fe",
}


def up_to(release: str) -> list[str]:
    return list(RELEASES)[: list(RELEASES).index(release) + 1]


def release_of(commit: str) -> str:
    """The latest release that a commit contains."""
    if commit in RELEASES:
        return commit
    history = subprocess.check_output(["git", "rev-list", commit, "--"], cwd=ROOT, text=True)
    contained = [release for release, known in RELEASES.items() if known in history]
    if not contained:
        raise SystemExit(f"{commit} is older than every release")
    return contained[-1]


def environment(folder: Path = ROOT) -> dict[str, str]:
    """Variables under which Python imports the packages in `folder`, wherever it is started."""
    return os.environ | {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def install(commit: str, folder: Path) -> dict[str, str]:
    """Install a release, or any commit, into an empty folder. Returns its environment.

    The dependencies are this interpreter's, so that only the project's own code differs.
    """
    with tempfile.TemporaryDirectory() as scratch:
        archive, source = Path(scratch, "source.tar"), Path(scratch, "source")
        git = ["git", "archive", "--output", str(archive), RELEASES.get(commit, commit)]
        subprocess.run(git, cwd=ROOT, check=True)
        shutil.unpack_archive(archive, source)
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--root-user-action=ignore"]
        subprocess.run([*pip, "--no-deps", "--target", str(folder), str(source)], check=True)
        # These belong to a release, but not to its wheel.
        for name in ("deploy", "docs"):
            shutil.copytree(source / name, folder / name)
    return environment(folder.resolve())
