"""Grids of several tiles, which no process plans as a whole."""

import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.plan.blocks import Blocks
from sweep.plan.extent import Extent
from sweep.plan.jobs import Plan
from sweep.plan.tiles import Tile
from sweep.run import simulation, tasks
from sweep.study.reader import read_study

# Its loads come first, and no axis is a whole number of tiles.
STUDY = {"grid": {"rho": "0.02:1:0.02", "alpha1": "2:3:0.1", "alpha2": 3}, "customers": 2000}


@given(st.lists(st.integers(1, 12), max_size=3), st.integers(1, 40), st.randoms())
def test_blocks_cover_a_grid_once(grid, points, random):
    blocks = Blocks(tuple(grid), points, random.sample(range(len(grid)), len(grid)))
    covered = np.zeros(grid)
    for number in range(len(blocks)):
        blocks.part(covered, number)[...] += 1
        assert blocks.touching(blocks.region(number)) == [number]
    assert (covered == 1).all() and math.prod(blocks.shape) <= points


@pytest.mark.parametrize(
    "study",
    [
        STUDY,
        {"grid": {"alpha1": [0.5, 2], "rho": [1.5, 2]}},
        {"grid": {"alpha1": [2, 50], "alpha2": 3, "rho": [0, 1e-4, 0.9, 3], "delta": [0.7, 2]}},
        {
            "arrivals": ["weibull(k)"],
            "service": "pareto(a)",
            "grid": {"k": [1, 0.2], "a": [3, 1.5], "rho": [0.1, 0.5], "estimator": "perfect"},
        },
        {
            "arrivals": ["exponential"],
            "service": "exponential(mean=rho)",
            "grid": {"rho": [0.01, 0.5]},
            "cases": [
                {"servers": 1, "estimator": "auto"},
                {"servers": 9, "estimator": "randomized"},
            ],
        },
    ],
)
def test_the_survey_finds_what_planning_every_point_would(study):
    plan, extent = Plan(read_study(study)), Extent()
    jobs = [job for number in range(len(plan.tiles)) for job in Tile(plan, number).jobs]
    for job in jobs:
        extent = extent.including(job.model)
    drawn = [job.model.traffic.service_variability for job in jobs if job.method.draws]
    assert plan.extent == extent._replace(
        draws=bool(drawn), draws_without_variance=math.inf in drawn
    )


def test_a_point_of_any_tile_equals_the_point_alone(run):
    among = run(**STUDY, workers=2)
    assert (among.status == "done").sum() == 49 * 11
    for point in ({"rho": 0.02, "alpha1": 2}, {"rho": 0.98, "alpha1": 3}):
        alone = run(**STUDY | {"grid": STUDY["grid"] | point})
        xr.testing.assert_equal(alone, among.sel(point).sel(wait=alone.wait))


def test_a_resume_plans_only_unfinished_tiles_and_growth_simulates_only_new_points(
    tmp_path, run, monkeypatch
):
    store, simulate, planned, simulated = tmp_path / "out", simulation._simulate, set(), []

    def interrupted(parts, checkpoint):
        if any(part.jobs[0].model.traffic.arrivals[0].alpha == 3 for part in parts):
            while (sweep.status(store)["points"] or {"done": 0})["done"] < 2 * 4 * 49:
                checkpoint()
            raise KeyboardInterrupt
        return simulate(parts, checkpoint)

    def counted(parts, checkpoint):
        simulated.extend(job for part in parts for job in part.jobs)
        return simulate(parts, checkpoint)

    def planning(plan, number, **options):
        planned.add(number)
        return Tile(plan, number, **options)

    monkeypatch.setattr("sweep.run.driver._SHORTEST_TASK", 1.0)
    monkeypatch.setattr(simulation, "_simulate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep.submit(STUDY, store, workers=1, progress=False)
    monkeypatch.setattr(simulation, "_simulate", counted)
    monkeypatch.setattr(tasks, "Tile", planning)
    monkeypatch.setattr("sweep.run.driver.Tile", planning)
    sweep.resume(store, progress=False)
    assert planned == {2}

    simulated.clear()
    larger = STUDY | {"grid": STUDY["grid"] | {"alpha1": "1.9:3:0.1"}}
    grown = sweep.submit(larger, store, progress=False)
    assert len(simulated) == 49
    assert len(list(store.glob("_sweep/records/*/*"))) == 3
    xr.testing.assert_identical(grown, run(**larger))


def test_a_dry_run_that_would_take_long_says_that_it_samples(cli, monkeypatch):
    flags = ["submit", "--dry-run", "--alpha1", "2:3.9:0.1", "--rho", "0.02:1:0.02"]
    assert "1,000 points, of which 980 can run" in cli(*flags).stdout
    monkeypatch.setattr("sweep.run.forecast._PLANNING_SECONDS", -1)
    sampled = cli(*flags).stdout
    assert "of which about 980 can run" in sampled and "a sample of 250 points" in sampled
