"""A small version of benchmarks/interval_coverage.py."""

import numpy as np
import pytest

from benchmarks.interval_coverage import SUPERPOSED, shares, superposed_wait, two_server_wait

REPLICATES = 400
# Three standard errors
MARGIN = 3 * np.sqrt(0.95 * 0.05 / REPLICATES)


@pytest.mark.parametrize(
    ("study", "axes", "exact"),
    [
        ({}, {"estimator": "classical"}, 0.5),
        ({}, {"estimator": "randomized"}, 0.5),
        ({}, {"estimator": "batch_means"}, 0.5),
        ({"precision": 0.03, "customers": 1e7}, {}, 0.5),
        (SUPERPOSED, {"estimator": "splitting"}, superposed_wait(0.5)),
        ({"samples": 2000}, {"estimator": "perfect", "servers": 2}, two_server_wait(0.5)),
    ],
)
def test_ordinary_runs_cover_and_do_not_warn(run, study, axes, exact):
    grid = {"rho": 0.5, "replicate": range(REPLICATES)} | axes
    ds = run(**{"arrivals": ["exponential"], "customers": 1e5, "grid": grid} | study)
    warned, covered, _ = shares(ds, exact)
    assert warned < 0.02
    assert covered == pytest.approx(0.95, abs=MARGIN)


def test_runs_too_short_to_cover_all_warn(run):
    grid = {"rho": 0.98, "replicate": range(REPLICATES), "estimator": "batch_means"}
    ds = run(arrivals=["exponential"], customers=1e4, grid=grid)
    warned, _, covered = shares(ds, 0.98**2 / 0.02)
    assert covered < 0.95 - MARGIN
    assert warned == 1
