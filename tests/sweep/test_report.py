"""What `sweep report` writes and refuses. The page itself is tested in test_report_browser.py."""

import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from sweep.cli.view import open_selection
from sweep.page import distributions, size

STUDY = ["--arrival", "exponential", "--customers", 100]


@pytest.fixture(scope="module")
def ds(run):
    return run(arrivals=["exponential"], grid={"rho": [0.5, 0.8]}, customers=10_000)


def test_the_page_holds_the_selection_and_no_path(cli, tmp_path):
    cli("submit", "--store", "private.zarr", *STUDY, "--rho", "0.25,0.5,1")
    store = tmp_path / "private.zarr"
    result = cli("report", store, "-o", tmp_path / "a.html", "--select", "rho=0.5,1")
    assert result.exit_code == 0
    assert sorted(os.listdir()) == ["a.html", "private.zarr"]
    text = Path("a.html").read_text()
    assert "2 points: 1 done, 1 unstable" in text
    assert "Licensed under the MIT license" in text
    assert not any(part in text for part in (tmp_path.name, "private.zarr", "://"))
    # The same page comes from Python.
    Path("other").mkdir()
    selection = analysis.open_sweep(store).sel(rho=[0.5, 1])
    assert sweep.report(selection, "other/a.html").read_text() == text


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        (lambda ds: ds, "study.toml", "end it in .html"),
        (lambda ds: ds, "missing/a.html", "a folder that exists"),
        (lambda ds: ds, None, "give a file's path"),
        (lambda ds: None, "a.html", "give a store's path"),
        (lambda ds: "missing.zarr", "a.html", "holds no readable sweep"),
        (lambda ds: ds.wait_mean, "a.html", "whole dataset"),
        (lambda ds: ds[["wait_mean"]], "a.html", "has no status"),
        (lambda ds: ds.sel(rho=[]), "a.html", "keeps no value of rho"),
        (lambda ds: ds.sel(rho=0.5, drop=True), "a.html", "without drop=True"),
        (lambda ds: xr.concat([ds, ds], "run"), "a.html", "report one sweep"),
    ],
)
def test_a_mistake_leaves_every_file_as_it_was(ds, cli, source, output, message):
    before = {"a.html": "an earlier page", "study.toml": "seed = 1"}
    for name, text in before.items():
        Path(name).write_text(text)
    with pytest.raises(sweep.SweepError, match=message):
        sweep.report(source(ds), output)
    assert {name: Path(name).read_text() for name in os.listdir()} == before


@pytest.mark.parametrize(
    ("axes", "kept"),
    [
        (["--rho", "0.01:0.9:0.01"], 30),
        (["--rho", "log:0.01:0.9:90"], 12),
        (["--rho", "0.1:0.9:0.1", "--servers", "1:4:1"], 27),
        (["--rho", "0.3,0.4,0.5,0.6", "--servers", "1:4:1", "-g", "replicate=0:3:1"], 16),
        (["--rho", "0.02:0.8:0.02", "--servers", "1,2"], 20),
    ],
)
def test_too_large_a_grid_is_refused_with_a_selection_that_fits(cli, monkeypatch, axes, kept):
    monkeypatch.setattr(size, "MOST_POINTS", 30)
    cli("submit", "--store", "out", *STUDY, *axes, "--workers", 1)
    result = cli("report", "out", "-o", "a.html")
    assert result.exit_code == 2
    assert os.listdir() == ["out"]
    advice = shlex.split(re.search("`(--select .*)`", result.stderr)[1])
    selection = open_selection("out", tuple(advice[1::2]))
    size.check_size(selection)
    assert selection.status.size >= kept // 2


def test_a_study_with_many_columns_gets_fewer_points(ds, monkeypatch):
    monkeypatch.setattr(size, "MOST_CELLS", 40)
    with pytest.raises(sweep.SweepError, match="a page holds 1 of this study"):
        size.check_size(ds)


@pytest.mark.parametrize("atom", [0, 0.5])
def test_a_thinned_distribution_keeps_its_shape(atom):
    x = np.append(0, 2 ** np.arange(-16, 32, 1 / 32))
    tail = (0.8 - atom) * np.exp(-x) + atom * (x < 1)
    kept = distributions._shaping_edges(tail, 120)
    assert len(kept) <= 120
    assert abs(np.interp(x, x[kept], tail[kept]) - tail).max() < 0.002
    assert tail[kept[-1]] <= 1e-6
