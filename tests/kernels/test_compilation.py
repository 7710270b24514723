"""Compiled code in fresh processes: the cache, and a CPU without wide vectors."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from kernels.jit.cache import cache_folder

ROOT = Path(__file__).parents[2]
COMPILE_ONE_LAW = """
import logging, sys
from kernels.jit.compiler import address_of
from kernels.laws.deterministic import Deterministic

logging.getLogger("kernels.compilation").addHandler(logging.StreamHandler(sys.stdout))
logging.getLogger("kernels.compilation").setLevel(logging.INFO)
assert address_of(Deterministic(1.0).components()[0].draw)
"""


def python(*arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | variables,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compiles(cache):
    return "compiling" in python("-c", COMPILE_ONE_LAW, NUMBA_CACHE_DIR=str(cache))


def test_the_cache_is_reused_unless_it_is_damaged(tmp_path):
    assert compiles(tmp_path)
    assert not compiles(tmp_path)
    (saved,) = tmp_path.glob("*/*/*")
    saved.write_bytes(saved.read_bytes()[:-9])
    assert compiles(tmp_path)


def test_an_unwritable_cache_folder_does_no_harm(tmp_path):
    # Below a file nobody can write, not even root.
    (tmp_path / "file").touch()
    assert compiles(tmp_path / "file" / "cache")


@pytest.mark.slow
def test_a_generic_cpu_gets_right_results():
    files = [f"tests/kernels/test_{name}.py" for name in ("variates", "cycles", "laws", "path")]
    assert " passed" in python("-m", "pytest", "-q", *files, NUMBA_CPU_NAME="generic")


@pytest.fixture
def copy(tmp_path):
    """Runs code against a copy of the packages, which it may edit."""
    for package in ("kernels", "analysis", "sweep"):
        shutil.copytree(ROOT / package, tmp_path / package)
    variables = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda code: python("-P", "-c", code, **variables)


def test_code_from_before_an_edit_is_not_cached_for_the_edited_sources(copy):
    edit = "import kernels.laws.deterministic as law; open(law.__file__, 'a').write('# edited')"
    assert "compiling" in copy(edit + COMPILE_ONE_LAW)
    assert "compiling" in copy(COMPILE_ONE_LAW)


def test_the_codes_identity_is_that_of_the_sources_at_import(copy):
    edit = "import sweep, kernels; open(kernels.__file__, 'a').write('# edited'); "
    show = "from sweep.identity import CODE; print(CODE)"
    assert copy(show) == copy(edit + show) != copy(show)


def test_the_cache_folder_is_checked_at_each_use(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache_folder().parent.chmod(0o777)
    assert cache_folder() is None


def test_the_cache_is_the_users_own_and_forgets_old_versions(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache_folder()
    assert folder.is_relative_to(tmp_path)
    folder.rmdir()
    for age in range(30):
        (old := folder.with_name(f"version{age}")).mkdir()
        os.utime(old, (1000 - age, 1000 - age))
    assert cache_folder() == folder
    assert len(list(folder.parent.iterdir())) == 21
    assert folder.with_name("version0").exists()

    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache_folder().is_relative_to(tempfile.gettempdir())
