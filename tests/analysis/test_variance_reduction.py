"""Sharper means, and valid ones under heavy tails."""

import math

import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from tests.kernels.tools import assert_covers, mmc_means

PARETO = ["pareto(2)", "pareto(3)"]
PLAIN = ["wait_var", "wait_zero", "wait_cdf", "tavc", "regen_system", "customers"]


def test_it_sharpens_the_papers_model_and_keeps_the_plain_figures(run):
    study = {"arrivals": PARETO, "grid": {"rho": [0.5, 0.75, 0.9]}, "customers": 1e7}
    ds, plain = run(**study), run(**study, variance_reduction=False)
    assert_covers(ds, "wait", np.array([0.2597237, 1.358318, 5.849730]), sharper_than=0.002)
    assert (ds.wait_gain > [6, 12, 20]).all()
    assert (ds.warning == "").all()
    xr.testing.assert_equal(ds[PLAIN], plain[PLAIN])
    assert (ds.plain_wait_mean == plain.wait_mean).all()
    assert (ds.plain_wait_halfwidth == plain.wait_halfwidth).all()
    assert "wait_gain" not in plain


def test_a_named_estimator_is_plain_unless_the_study_turns_it_on(run):
    study = {"arrivals": ["exponential"], "customers": 2e5}
    study["grid"] = {"rho": 0.7, "estimator": ["auto", "classical", "randomized", "batch_means"]}
    assert (run(**study).wait_gain > 1).values.tolist() == [True, False, False, False]
    turned_on = run(**study, variance_reduction=True)
    assert (turned_on.wait_gain > 10).all()
    assert_covers(turned_on, "wait", 0.49 / 0.3, sharper_than=0.004)


def test_a_very_short_run_is_plain(run):
    ds = run(arrivals=PARETO, grid={"rho": 0.5}, customers=3000)
    assert (ds.wait_gain, ds.wait_mean) == (1, ds.plain_wait_mean)


@pytest.mark.parametrize("servers", [1, 4, 60])
def test_other_means_are_sharpened_too(run, servers):
    study = {"arrivals": ["exponential(1)", "exponential(2)"], "queue": True, "classes": True}
    study |= {"grid": {"rho": 0.9, "servers": servers}, "customers": 3e6, "response": True}
    ds, plain = run(**study), run(**study, variance_reduction=False)
    wait, number, _ = mmc_means(servers, 3, 1 / (0.3 * servers))
    exact = {"wait": wait, "class_wait": wait, "queue": number, "response": number / 3}
    for of, value in exact.items():
        assert_covers(ds, of, value)
        assert (ds[f"{of}_halfwidth"] < plain[f"{of}_halfwidth"] / 1.5).all()


@pytest.mark.parametrize("estimator", ["classical", "batch_means"])
@pytest.mark.parametrize(
    ("service", "variability"),
    [("pareto(2.2)", 11), ("pareto(2.5)", 5), ("lognormal(0, 2)", math.exp(4) - 1)],
)
def test_one_server_needs_only_a_variance(run, service, variability, estimator):
    study = {"arrivals": ["exponential"], "service": service, "variance_reduction": True}
    ds = run(**study, grid={"rho": 0.7, "estimator": estimator}, customers=2e6, response=True)
    exact = 0.49 * (1 + variability) / 0.6
    assert_covers(ds, "wait", exact, sharper_than=0.002)
    assert_covers(ds, "response", exact + 0.7, sharper_than=0.002)
    assert ds.warning == ""


@pytest.mark.parametrize(("alpha", "rho", "exact"), [(1.5, 0.5, 0.3263648), (1.3, 0.6, 0.6806681)])
def test_streams_without_a_variance(run, alpha, rho, exact):
    grid = {"rho": rho, "estimator": ["auto", "splitting"]}
    ds = run(arrivals=[f"pareto({alpha})", "pareto(3)"], grid=grid, customers=3e6)
    assert_covers(ds.sel(estimator="auto"), "wait", exact, sharper_than=0.005)
    assert ds.wait_trusted.values.tolist() == [True, False]
    assert "turn on `variance_reduction`" in ds.warning.values[1]


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        ("exponential", "deterministic(1)"),
        ("deterministic(1)", "exponential"),
        ("uniform(0.5, 1.5)", "uniform(0.5, 1.5)"),
        ("exponential", "mixture(0.9999999, deterministic(1), deterministic(1.5))"),
        ("mixture(0.9999999, deterministic(1), deterministic(3))", "exponential"),
        ("mixture(0.5, deterministic(1), deterministic(3))", "erlang(2)"),
    ],
)
def test_a_control_that_hardly_varies_does_no_harm(run, arrivals, service):
    # In such a run it is a constant times the workload, and would take the estimate to 0.
    ds = run(arrivals=[arrivals], service=service, grid={"rho": 0.8}, customers=5e5)
    assert abs(ds.wait_mean - ds.plain_wait_mean) < 2 * ds.plain_wait_halfwidth
    assert 1 <= ds.wait_gain < 1e5


def test_precision_stops_sooner(run):
    study = {"arrivals": PARETO, "grid": {"rho": 0.75}, "precision": 0.005}
    ds, plain = run(**study), run(**study, variance_reduction=False)
    assert ds.wait_halfwidth <= 0.005 * ds.wait_mean
    assert 8 * ds.customers < plain.customers


def test_a_store_begun_without_it_goes_on_without_it(tmp_path):
    study, store = {"arrivals": PARETO, "grid": {"rho": 0.5}, "customers": 1e5}, tmp_path / "s"
    before = sweep.submit(study | {"variance_reduction": False}, store, progress=False)
    xr.testing.assert_equal(sweep.submit(study, store, progress=False), before)
    with pytest.raises(sweep.SweepError, match="variance_reduction: the store has false"):
        sweep.submit(study | {"variance_reduction": True}, store)


@pytest.mark.slow
@pytest.mark.parametrize("shard", [5e7, 1e5])
def test_no_bias_in_ten_billion_customers(run, shard):
    ds = run(arrivals=PARETO, grid={"rho": 0.75}, customers=1e10, shard=shard, workers=2)
    assert_covers(ds, "wait", 1.358318, sharper_than=1e-4)


@pytest.fixture(scope="module")
def replicated(run):
    grid = {"rho": [0.7, 0.71], "estimator": "classical", "replicate": range(20)}
    return run(arrivals=["exponential"], grid=grid, customers=1e5, quantiles=[0.9])


def test_paired_differences_profit_from_common_random_numbers(replicated):
    higher, lower = replicated.sel(rho=0.71), replicated.sel(rho=0.7)
    exact = 0.71**2 / 0.29 - 0.7**2 / 0.3
    paired = analysis.difference(higher, lower, level=0.999)
    assert 0.9 * exact < paired.low < exact < paired.high < 1.1 * exact
    assert (paired.trusted, paired.attrs["method"][:6]) == (True, "paired")
    assert analysis.difference(higher, lower, "wait_quantile").low > 0
    assert analysis.difference(replicated, lower).estimate.values[0] == 0


def test_other_differences_are_conservative_and_say_so(replicated):
    higher, lower = (replicated.sel(rho=rho, replicate=0) for rho in (0.71, 0.7))
    found = analysis.difference(higher, lower)
    assert found.attrs["method"].startswith("conservative")
    widths = higher.wait_halfwidth.item() + lower.wait_halfwidth.item()
    assert (found.high - found.estimate).item() == pytest.approx(widths)
    halves = (replicated.sel(rho=0.7, replicate=range(k, k + 10)) for k in (0, 10))
    pooled = analysis.difference(*halves)
    assert pooled.low < 0 < pooled.high < found.high - found.estimate
    with pytest.raises(sweep.SweepError, match="--queue"):
        analysis.difference(higher, lower, "queue")
