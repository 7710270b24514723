"""What readers see while a store is written, resumed or grown."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from sweep.run.driver import Driver
from sweep.store.folder import Folder

STUDY = {"arrivals": ["pareto(2)", "pareto(3)"], "grid": {"rho": [0.5, 0.7]}, "customers": 1e4}
MORE_LOADS = STUDY | {"grid": {"rho": [0.3, 0.5, 0.7]}}
LONGER = STUDY | {"customers": 2e4}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"


def submit(study, store):
    return sweep.submit(study, store, workers=1, progress=False)


def begin(study, store):
    """Submit it, and stop before anything is simulated."""

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
        patch.setattr(Driver, "run", interrupt)
        submit(study, store)


def assert_is_one_state(found, states):
    (right,) = (state for state in states if state.attrs == found.attrs)
    done = found.status == "done"
    for name in ("wait_mean", "wait_halfwidth", "customers", "wait_cdf"):
        assert found[name].equals(right[name].where(done)), name


@pytest.mark.parametrize("later", [MORE_LOADS, LONGER], ids=["labels", "length"])
def test_a_growth_at_any_moment_of_a_read_leaves_one_state(tmp_path, run, monkeypatch, later):
    states, load = [run(**STUDY), run(**later)], xr.Variable.load
    for moment in (0, 1, 10, 15):
        store, loads = tmp_path / str(moment), iter(range(1000))
        submit(STUDY, store)

        def load_during_growth(variable, store=store, loads=loads, moment=moment):
            if next(loads) == moment:
                submit(later, store)
            return load(variable)

        with monkeypatch.context() as patch:
            patch.setattr(xr.Variable, "load", load_during_growth)
            found = analysis.open_sweep(store)
        assert found.attrs == states[1].attrs
        assert_is_one_state(found, states)


def test_a_point_that_finishes_during_a_read_stays_pending(store, monkeypatch):
    begin(STUDY, store)
    load, loads = xr.Variable.load, iter(range(1000))

    def load_during_run(variable):
        if next(loads) == 1:
            submit(STUDY, store)
        return load(variable)

    monkeypatch.setattr(xr.Variable, "load", load_during_run)
    found = analysis.open_sweep(store)
    assert (found.status == "pending").all()
    assert found.wait_mean.isnull().all() and found.wait_cdf.isnull().all()
    assert found.utilization.notnull().all()


def test_a_reader_waits_for_a_swap(store, run, monkeypatch):
    submit(STUDY, store)
    move, reads = Folder.move, []

    def slow_move(self, source, target):
        if not reads:
            reads.append(pool.submit(analysis.open_sweep, store))
            threading.Event().wait(0.3)
        move(self, source, target)

    monkeypatch.setattr(Folder, "move", slow_move)
    with ThreadPoolExecutor(1) as pool:
        grown = submit(MORE_LOADS, store)
    assert_is_one_state(reads[0].result(), [grown])


@pytest.mark.slow
def test_reads_in_a_loop_through_many_growths(store, run):
    studies = [
        STUDY | {"grid": {"rho": f"{0.9 - 0.1 * (k // 2):.1f}:0.9:0.1"}, "customers": 1e5 * k}
        for k in range(2, 14)
    ]
    states, ended = [run(**study) for study in studies], threading.Event()

    def read():
        reads = 0
        while not ended.is_set():
            assert_is_one_state(analysis.open_sweep(store), states)
            reads += 1
        return reads

    submit(studies[0], store)
    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(read)
        try:
            for study in studies:
                submit(study, store)
        finally:
            ended.set()
    assert reader.result() > 5


@pytest.mark.parametrize("later", [STUDY, LONGER], ids=["resume", "longer"])
def test_the_dataset_is_not_swapped_while_its_labels_stay(store, run, later):
    begin(STUDY, store)
    files = [store / "rho/0", store / "wait_mean/.zarray"]
    before = [file.stat().st_mtime_ns for file in files]
    assert submit(later, store).identical(run(**later))
    assert [file.stat().st_mtime_ns for file in files] == before


def test_a_damaged_dataset_is_rebuilt_from_the_ledger(store):
    before = submit(STUDY, store)
    (store / ".zmetadata").unlink()
    (store / "wait_cdf/0.0").write_bytes(b"damaged")
    assert sweep.resume(store, progress=False).identical(before)


def test_a_variable_that_is_read_late_is_right_or_raises(store, monkeypatch):
    whole = submit(STUDY, store)
    monkeypatch.setattr("analysis.snapshot._EAGER_BYTES", 1000)
    early, late = analysis.open_sweep(store), analysis.open_sweep(store)
    assert early.wait_cdf.sel(rho=0.7).equals(whole.wait_cdf.sel(rho=0.7))
    picked = {"rho": [1, 0], "wait": slice(600, 700)}
    np.testing.assert_array_equal(early.wait_cdf.isel(picked), whole.wait_cdf.isel(picked))
    begin(MORE_LOADS, store)
    partial = analysis.open_sweep(store)
    submit(MORE_LOADS, store)
    assert partial.wait_cdf.notnull().any("wait").values.tolist() == [False, True, True]
    with pytest.raises(sweep.SweepError, match="open it again"):
        late.wait_cdf.load()


def test_growth_warns_readers_that_hold_the_dataset(cli):
    point = ["submit", "--store", "out", "--alpha1", 2, "--customers", 1e3, "--rho"]
    assert "open it again" not in cli(*point, 0.5).stderr
    assert "open it again" in cli(*point, 0.3).stderr


@pytest.mark.parametrize("name", ["a::b.zarr", "run[1]*?.zarr"])
def test_a_folders_name_is_text(tmp_path, run, name):
    submit(STUDY, tmp_path / name)
    assert submit(MORE_LOADS, tmp_path / name).identical(run(**MORE_LOADS))
