"""Whole sweeps, against exact results and an independent simulation."""

import numpy as np
import pytest
from scipy import stats

from tests.kernels import naive
from tests.kernels.tools import assert_covers, law, mmc_law, mmc_means

PARETOS = ["pareto(2)", "pareto(3)"]


def assert_is_mm1(ds, rho):
    """For a mean service time of ρ."""
    assert_covers(ds, "wait", rho**2 / (1 - rho))
    assert_covers(ds, "queue", rho / (1 - rho))
    exact = 1 - rho * np.exp(-(1 - rho) / rho * ds.wait)
    assert np.abs(ds.wait_cdf - exact).max(skipna=False) < 0.004
    assert np.abs(ds.queue_cdf - (1 - rho ** (ds.queue + 1.0))).max(skipna=False) < 0.004
    np.testing.assert_allclose(ds.wait_var, rho**3 * (2 - rho) / (1 - rho) ** 2, rtol=0.04)


def test_mm1(run):
    grid = {"rho": 0.6, "estimator": ["classical", "batch_means"]}
    tails = [{"wait": 2}, {"queue": 3}]
    ds = run(arrivals=["exponential"], grid=grid, customers=4e6, queue=True, tails=tails)
    assert_is_mm1(ds, 0.6)
    assert_covers(ds, "tail", [0.6 * np.exp(-4 / 3), 0.6**4])
    classical = ds.sel(estimator="classical")
    assert classical.regen_system == pytest.approx(0.4, abs=0.002)
    # Daley's time-average variance constant, times the squared mean service time
    tavc = 0.6 * (2 + 5 * 0.6 - 4 * 0.6**2 + 0.6**3) / 0.4**4 * 0.6**2
    assert classical.tavc == pytest.approx(tavc, rel=0.08)


def test_two_poisson_streams_and_their_palm_version_are_mm1(run):
    grid = {"rho": 0.6, "input": ["superposed", "palm"]}
    streams = ["exponential(0.25)", "exponential(0.75)"]
    assert_is_mm1(run(arrivals=streams, grid=grid, customers=4e6, queue=True), 0.6)


@pytest.mark.parametrize(
    ("service", "second_moment"),
    [("deterministic(0.7)", 0.49), ("uniform(0, 1.4)", 1.96 / 3), ("gamma(0.5, 1.4)", 1.47)],
)
def test_mg1(run, service, second_moment):
    ds = run(arrivals=["exponential"], service=service, customers=2e6, queue=True)
    wait = second_moment / (2 * 0.3)
    assert_covers(ds, "wait", wait)
    assert_covers(ds, "queue", wait + 0.7)


@pytest.mark.parametrize(
    ("servers", "rho", "customers", "method"),
    [(10, 0.5, 2e6, "classical"), (100, 0.9, 4e6, "batch_means"), (1000, 0.97, 1e7, "batch_means")],
)
def test_mmc(run, servers, rho, customers, method):
    grid, tails = {"servers": servers}, [{"wait": 0}, {"queue": servers}]
    ds = run(
        arrivals=[f"exponential({servers * rho})"],
        grid=grid,
        customers=customers,
        queue=True,
        tails=tails,
    )
    wait, queue, delayed = mmc_means(servers, servers * rho, 1)
    assert ds.estimator_used == method
    assert_covers(ds, "wait", wait, sharper_than=0.1)
    assert_covers(ds, "queue", queue, sharper_than=0.005)
    assert_covers(ds, "tail", [delayed, delayed * rho], sharper_than=0.06)
    exact = mmc_law(servers, servers * rho).cumsum()[ds.queue.values.clip(max=2999)]
    assert np.abs(ds.queue_cdf - exact).max() < 0.03


@pytest.mark.parametrize("servers", [1, 3])
def test_classes_against_an_independent_simulation(run, servers):
    rng = np.random.default_rng(2)
    times, streams = naive.superpose([rng.pareto(4, 300_000), rng.weibull(0.6, 70_000)])
    services = np.where(streams, rng.uniform(0, 0.8, times.size), rng.gamma(2, 0.05, times.size))
    waits, found = naive.fifo(times, services * servers, servers)
    ds = run(
        arrivals=["pareto(4)", "weibull(0.6)"],
        service=[f"gamma(2, {0.05 * servers})", f"uniform(0, {0.8 * servers})"],
        grid={"servers": servers, "estimator": ["splitting", "batch_means"]},
        customers=3e6,
        queue=True,
        classes=True,
        tails=[{"wait": 0.5, "queue": 4}],
    )
    for measure, columns in {
        "wait": [waits],
        "queue": [found],
        "tail": [(waits > 0.5) & (found > 4)],
        "class_wait": [waits[streams == 0], waits[streams == 1]],
    }.items():
        means, errors = np.transpose([naive.mean_and_error(column) for column in columns])
        assert_covers(ds, measure, means, rounding=3 * errors)


def test_the_pareto_papers_model(run):
    grid = {"i0": 1, "delta": 0.75, "eta": 4}
    ds = run(arrivals=PARETOS, service="exponential(4)", grid=grid, customers=2e7)
    assert_covers(ds, "wait", 1.358, sharper_than=0.006, rounding=0.001)
    assert ds.regen_input == pytest.approx(0.125, rel=0.005)
    assert ds.regen_system == pytest.approx(0.01013, rel=0.015)
    best = run(arrivals=PARETOS, service="exponential(4)", grid={"i0": 1}, customers=2e7)
    assert best.regen_system >= 0.030
    assert best.wait_mean == pytest.approx(ds.wait_mean.item(), rel=1e-3)


def test_tiny_shards_have_no_bias(run):
    # A warm-up, or a last cycle cut short, would show at once in shards of 20 customers.
    ds = run(arrivals=["exponential"], grid={"rho": 0.8}, customers=1e5, shard=20)
    assert_covers(ds, "wait", 3.2)


@pytest.mark.parametrize("estimator", ["auto", "batch_means"])
def test_regular_arrivals_never_wait(run, estimator):
    grid = {"estimator": estimator}
    ds = run(arrivals=["deterministic(1)"], service="deterministic(0.5)", grid=grid, customers=1e5)
    assert (ds.wait_mean, ds.wait_halfwidth, ds.wait_zero, ds.warning) == (0, 0, 1, "")


def test_a_long_cycle_is_kept_and_reported(run):
    grid = {"rho": 0.5, "i0": 1, "delta": 1e-12, "eta": 4}
    ds = run(arrivals=["pareto(4)", "pareto(3)"], grid=grid, customers=1000)
    assert (ds.status, ds.cut_short, ds.regen_system) == ("done", 1, 0)
    assert 1e7 < ds.customers < 1.1e7
    assert "work limit" in ds.warning.item()
    usual = run(arrivals=["pareto(4)", "pareto(3)"], grid={"rho": 0.5}, customers=1e6)
    assert_covers(usual, "wait", ds.wait_mean.item())


def test_a_queue_of_millions(run):
    # One service in 10⁷ lasts for three million arrivals; the others take almost no time.
    service = "mixture(1e-7, deterministic(3e6), deterministic(0.001))"
    ds = run(
        arrivals=["deterministic(1)"],
        service=service,
        customers=3e7,
        queue=True,
        tails=[{"queue": 2e6}],
    )
    assert ds.queue_cdf[-1] == 1
    assert ds.queue[ds.queue_cdf < 1].max() > 2.9e6
    assert ds.tail_prob.item() * ds.customers >= 1e6
    # With one arrival in each unit of time, Little's law makes the two means nearly equal.
    assert ds.queue_mean == pytest.approx(ds.plain_wait_mean.item(), rel=1e-5)


def test_arrivals_in_batches(run):
    # Half of the gaps are as good as 0, so σ = 1/2 + 1/4.
    gap = "mixture(0.5, uniform(0, 1e-30), exponential(0.25))"
    assert law(gap).mean == 2
    ds = run(arrivals=[gap], customers=2e6, queue=True)
    sigma = 0.75
    assert_covers(ds, "wait", sigma / (1 - sigma))
    assert_covers(ds, "queue", stats.geom(1 - sigma, loc=-1).mean())


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_only_the_scale(run, unit):
    estimators = ["classical", "randomized", "batch_means", "perfect", "perfect_sigman"]
    plain, scaled = (
        run(
            arrivals=[f"exponential(mean={mean})"],
            grid={"rho": 0.5, "estimator": estimators},
            customers=1e5,
            samples=1000,
            queue=True,
            tails=[{"wait": mean}],
        )
        for mean in (1, unit)
    )
    assert np.all(plain.status == "done")
    for name, power in {"wait_mean": 1, "wait_var": 2, "queue_mean": 0, "tail_prob": 0}.items():
        np.testing.assert_allclose(scaled[name], plain[name] * unit**power, rtol=1e-3)
