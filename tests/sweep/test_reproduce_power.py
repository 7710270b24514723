"""Each kind of check in `sweep reproduce` can fail: on a wrong model, or on misplaced results."""

import tomllib

import numpy as np
import pytest
import xarray as xr

import analysis
from sweep.reproduce import multiserver
from sweep.reproduce.catalogue import items_named, study_text
from sweep.reproduce.verdict import AGREES, DISAGREES, INCONCLUSIVE, Claim, rising


@pytest.fixture
def simulate(run):
    def short_run(name, right="", wrong="", **keys):
        text = study_text(*items_named(name), scale=1e-9)
        assert right in text
        study = tomllib.loads(text.replace(right, wrong))
        return run(**study | keys | {"grid": study["grid"] | keys.get("grid", {})})

    return short_run


def labels_with(verdict, name, ds):
    """The quantities and claims that get this verdict at least once."""
    (item,) = items_named(name)
    found = [one for one in item.compare(ds) if one.verdict == verdict]
    return {one.text if isinstance(one, Claim) else one.quantity for one in found}


def assert_disagree(name, ds, *starts):
    failed = labels_with(DISAGREES, name, ds)
    assert [start for start in starts if not any(one.startswith(start) for one in failed)] == []


def reordered(ds, dim, order=slice(None, None, -1)):
    """The results in another order, under the same labels. Loads stay with their models."""
    moved = ds.drop_vars(["utilization", "mean_service"]).isel({dim: order})
    return ds.assign({name: array.variable for name, array in moved.data_vars.items()})


SHORT = {"customers": 1e5}
FEW = {"customers": 1e4, "grid": {"replicate": "1:12:1"}}


@pytest.mark.parametrize(
    ("name", "right", "wrong", "keys", "failing"),
    [
        (
            "pareto-table-2",
            "pareto(alpha=alpha, x0=x0)",
            "weibull(shape=alpha, scale=x0)",
            SHORT,
            ["σ", "d(W, W_A)", "d(W, W_T)"],
        ),
        ("pareto-table-4", "alpha=2)", "alpha=2, x0=2)", SHORT, ["mean(W)", "mean(W_A)", "RE %"]),
        ("weibull-table-1", "shape=5", "shape=1", SHORT, ["var(W)", "var(W_A)"]),
        ("pareto-table-6", "alpha=2)", "alpha=4)", SHORT, ["RegIn", "RegW", "99% CI"]),
        (
            "randomized-table-5",
            'arrivals = ["exponential"]',
            'arrivals = ["hyperexp(0.1, 1, 20)"]',
            {"grid": {"replicate": "1:8:1", "rho": [0.1, 0.5, 0.8, 0.9, 0.98]}},
            ["W theor", "W Class", "W Artif", "CI Class", "CI Artif"],
        ),
        (
            "randomized-table-6",
            "rho = 0.9",
            "rho = 0.3",
            FEW,
            ["β Class", "β Artif", "ϑ² Class", "ϑ² Artif", "η²/4ϑ² Class", "η²/4ϑ² Artif"],
        ),
        (
            "randomized-table-7",
            "rho = 0.9",
            "rho = 0.3",
            FEW,
            ["P(W>5)", "P(Q>10) Class", "P(W>5, Q>10) Artif"],
        ),
        ("multiserver-figure-6", "rate=2.2", "rate=2", {"samples": 10}, ["ρ"]),
        ("multiserver-figure-8", "rho = 0.5", "rho = 0.4", {"samples": 10}, ["the load"]),
    ],
)
def test_a_wrong_model_fails_each_quantity(simulate, name, right, wrong, keys, failing):
    assert_disagree(name, simulate(name, right, wrong, **keys), *failing)


def test_a_distance_that_is_all_noise_never_agrees(simulate):
    name = "pareto-figure-5"
    ds = simulate(name)
    assert labels_with(INCONCLUSIVE, name, ds) == {"d(W_T, W_A)"}
    assert_disagree(name, reordered(ds, "input"), "d(W_T, W_A)")


def test_gains_under_the_wrong_loads_disagree(simulate):
    name = "randomized-figure-1"
    ds = simulate(name, customers=100, grid={"alpha": [1.1], "rho": [0.9, 0.7, 0.5, 0.3]})
    assert_disagree(name, ds.isel(rho=np.argsort(-ds["rho"].values)), "p_φ", "the gain rises")


def test_a_split_above_the_density_disagrees(simulate):
    name = "pareto-figure-1"
    ds = simulate(name, customers=1e4)
    assert labels_with(AGREES, name, ds)
    assert_disagree(name, ds.assign_coords(delta=ds["delta"] * 1.01), "each exponential")


def test_reversed_trends_of_the_approximation_disagree(simulate):
    name = "pareto-figure-2"
    ds = simulate(name, customers=3e5, grid={"alpha2": [2, 10], "rho": [0.1, 0.7]})
    assert not labels_with(DISAGREES, name, ds)
    assert_disagree(name, reordered(ds, "rho"), "the distance rises")
    assert_disagree(name, reordered(ds, "alpha2"), "the distance falls")


def test_another_law_distance_disagrees(simulate, monkeypatch):
    name, law_distance = "multiserver-figure-1", analysis.law_distance
    ds = simulate(name, grid={"alpha2": [3, 4]})
    monkeypatch.setattr(
        analysis, "law_distance", lambda law, _, **axes: law_distance(law, "pareto(alpha2)", **axes)
    )
    assert_disagree(name, ds, "the distance follows", "it stays under")


def test_draws_from_another_queue_disagree(simulate):
    name = "multiserver-figure-2"
    ds = simulate(name, "rate=7.5", "rate=9").assign_attrs(simulate(name).attrs)
    assert_disagree(name, ds, "Δ", "mean(Q)")


def test_misplaced_queues_fail_experiment_2b(simulate):
    name = "multiserver-figure-5"
    ds = simulate(name, samples=1e4, grid={"alpha2": [2.1, 2.5, 4.9]})
    swapped = reordered(ds, "alpha2", [0, 2, 1])
    assert_disagree(name, swapped, "the queue distance rises", "busy servers")
    assert_disagree("multiserver-figure-7", swapped, "the queue is stochastically smaller")
    assert not labels_with(AGREES, "multiserver-figure-7", reordered(ds, "alpha2", [0, 0, 0]))
    late = reordered(ds, "alpha2", [0, 0, 2]).assign_coords(alpha2=[2.1, 3.5, 4.9])
    assert_disagree(name, late, "not linearly")


def test_shuffled_cases_fail_figure_8(simulate):
    name = "multiserver-figure-8"
    cases = [{"alpha1": a, "alpha2": b} for a in (2.1, 3.3, 4.9) for b in (a, 4.9)][:-1]
    ds = simulate(name, samples=1e4, cases=cases)
    assert not labels_with(DISAGREES, name, ds)
    assert_disagree(name, reordered(ds, "case", [3, 4, 1, 0, 2]), "each queue fits")


@pytest.mark.parametrize(
    ("shape", "draws", "verdict"),
    [
        (lambda x: x, 1e5, AGREES),
        (lambda x: x**2, 1e5, DISAGREES),
        (lambda x: x * (2 - x), 1e5, DISAGREES),
        (lambda x: x**2, 1e3, INCONCLUSIVE),
        (lambda x: x, 1e3, INCONCLUSIVE),
        (lambda x: 0 * x, 1e5, INCONCLUSIVE),
    ],
)
def test_a_parabola_is_not_linear(shape, draws, verdict):
    x = np.linspace(1, 0, 16)
    found = xr.Dataset({"service_distance": ("p", x), "distance": ("p", 0.37 * shape(x))})
    assert multiserver._is_linear(xr.Dataset({"customers": draws}), found).verdict == verdict


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ([0, 2, 1, 3], AGREES),
        ([0, 0, 1, 1], INCONCLUSIVE),
        ([0, 3, 2, 1, 5], DISAGREES),
        ([0, np.nan, 5], DISAGREES),
    ],
)
def test_a_trend_must_stand_out_of_its_noise(line, verdict):
    assert rising("", [[0, 9], line], [1, 1]).verdict == verdict
