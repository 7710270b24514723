"""What NFS and a second machine do to a store, imitated at the system calls."""

import errno
import os
from pathlib import Path

import fsspec.implementations.local
import pytest

import analysis
import sweep
from sweep.store import lease
from sweep.store.folder import Folder

STUDY = {"grid": {"alpha1": 2, "alpha2": 3, "rho": 0.5}, "customers": 1e4}


def sent_twice(call):
    """The first reply is lost, so the caller sees that of the repetition."""
    return lambda *arguments: (call(*arguments), call(*arguments))[1]


def stale_once(call):
    seen = []

    def faulty(*arguments, **options):
        if not seen:
            seen.append(arguments)
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return call(*arguments, **options)

    return faulty


def test_a_sweep_runs_and_grows_though_every_link_and_rename_is_repeated(run, tmp_path):
    grown = STUDY | {"grid": STUDY["grid"] | {"rho": [0.5, 0.7]}}
    expected = run(**grown)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "link", sent_twice(os.link))
        patch.setattr(Path, "replace", sent_twice(Path.replace))
        for study in (STUDY, grown):
            found = sweep.submit(study, tmp_path / "out.zarr", workers=1, progress=False)
        assert not Folder(str(tmp_path / "out.zarr")).create("_sweep/study.json", b"other")
    assert found.identical(expected)


def test_a_stale_file_is_opened_again(tmp_path, monkeypatch):
    expected = sweep.submit(STUDY, store := tmp_path / "out.zarr", workers=1, progress=False)
    monkeypatch.setattr(Path, "read_bytes", stale_once(Path.read_bytes))
    monkeypatch.setattr(os, "listdir", stale_once(os.listdir))
    assert sweep.status(store)["state"] == "finished"
    files = fsspec.implementations.local.LocalFileSystem
    monkeypatch.setattr(files, "cat_file", stale_once(files.cat_file))
    assert analysis.open_sweep(store).identical(expected)


def test_a_run_on_another_machine_of_the_same_name_is_not_taken_for_dead(tmp_path, monkeypatch):
    (tmp_path / "boot_id").write_text("another machine")
    with monkeypatch.context() as patch:
        patch.setattr(lease, "_BOOT_ID", tmp_path / "boot_id")
        # Linux gives no process an id above 2²².
        patch.setattr(os, "getpid", lambda: 2**22 + 1)
        lease.Lease.acquire(Folder(str(tmp_path / "out.zarr")))
    assert sweep.status(tmp_path / "out.zarr")["state"] == "running"
