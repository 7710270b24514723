import itertools
import os
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

import sweep
from sweep.cli import main

# Parallel test workers inherit this. With more threads they only spin in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Submit a study, given by its keys, to a new store."""
    folder, numbers = tmp_path_factory.mktemp("stores"), itertools.count()

    def submit(workers=1, **study):
        return sweep.submit(
            study, folder / f"{next(numbers)}.zarr", workers=workers, progress=False
        )

    return submit


@pytest.fixture(scope="session")
def other_python():
    """Another version of Python with the product's dependencies, as `.ci/versions` leaves one."""
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    for libraries in sorted(Path(__file__).parents[1].glob("build/*/lib/python3*")):
        if libraries.name != version and (libraries / "site-packages/distributed").exists():
            return libraries.parents[1] / "bin/python"
    pytest.skip("needs another Python: run `.ci/versions newest PYTHON --version` first")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Call `sweep` in an empty folder. An exception that escapes it fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
