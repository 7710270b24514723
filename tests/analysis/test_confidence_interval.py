import math

import pytest
import xarray as xr

from analysis import confidence_interval

STUDY = {
    "arrivals": ["exponential", "exponential(2)"],
    "grid": {"rho": 0.7, "estimator": ["classical", "batch_means", "perfect"]},
    "customers": 1e5,
    "samples": 4000,
    "draw_limit": 200,
    "queue": True,
    "classes": True,
    "tails": [{"wait": 1}],
}
MEANS = {"wait": "wait_mean", "queue": "queue_mean", "class_wait": "class_wait_mean"}


@pytest.fixture(scope="module")
def ds(run):
    return run(**STUDY)


def test_another_level_equals_a_run_at_that_level(run, ds):
    assert ds.cut_short.sel(estimator="perfect") > 0
    strict = run(**STUDY, confidence=0.999)
    for of, name in (MEANS | {"tail": "tail_prob"}).items():
        high = strict[name] + strict[f"{of}_halfwidth"]
        xr.testing.assert_allclose(confidence_interval(ds, of, 0.999).high, high)
        xr.testing.assert_allclose(confidence_interval(strict, of).high, high)


def test_the_band_of_perfect_draws_allows_for_unfinished_ones(ds):
    point = ds.sel(estimator="perfect")
    band = confidence_interval(point, "queue_cdf")
    width = math.sqrt(math.log(40) / (2 * point.cycles.item())) + point.cut_short.item() / 4000
    assert (band.estimate - band.low).max().item() == pytest.approx(width)
    assert band.high.max() == 1


def test_one_class_of_one_point(ds):
    one = {"estimator": "perfect", "stream": 2}
    xr.testing.assert_equal(
        confidence_interval(ds.sel(one), "class_wait", 0.9),
        confidence_interval(ds, "class_wait", 0.9).sel(one),
    )


def test_a_queue_that_never_waits_has_an_interval_of_zero(run):
    ds = run(arrivals=["deterministic(1)"], service="deterministic(0.5)", customers=1e4)
    assert confidence_interval(ds, level=0.99).high == 0
    assert confidence_interval(ds, "wait_cdf").low.min() > 0.999
