"""Which points have exact values, and whether the simulation agrees with them."""

import numpy as np
import pytest
import xarray as xr

from analysis import confidence_interval, kolmogorov, kolmogorov_noise, theory
from kernels.errors import SweepError
from tests.analysis.planned import planned


@pytest.mark.parametrize(
    ("law", "rho", "expected"),
    [
        ("hyperexp(0.5, 1, 3)", 0.5, [0.43426, 0.65514, 0.69481]),
        ("hyperexp(0.5, 1, 3)", 0.9, [0.08102, 0.14631, 0.16500]),
        ("pareto(2.1)", 0.5, [0.31890, 0.49661, 0.56679]),
        ("pareto(2.1)", 0.9, [0.03479, 0.05923, 0.08031]),
        ("exponential", 0.5, [0.5, 0.75, 0.75]),
    ],
)
def test_regeneration_frequencies(law, rho, expected):
    grid = {"rho": rho, "estimator": ["classical", "randomized", "batch_means"]}
    exact = theory(planned(arrivals=[law], grid=grid))
    found = [exact[f"regen_{rule}"][2] for rule in ("classical", "randomized", "published")]
    assert np.array(found) == pytest.approx(expected, abs=6e-6)
    assert exact.regen_system.values == pytest.approx(
        [*expected[:2], np.nan], abs=6e-6, nan_ok=True
    )


def test_gain_and_joint_tail_with_pareto_gaps():
    grid, tails = {"a": [1.1, 3], "rho": 0.9}, [{"wait": 5, "queue": 10}]
    exact = theory(planned(arrivals=["pareto(a)"], grid=grid, tails=tails))
    heavy = exact.sel(a=1.1)
    assert heavy.wait_zero.item() == pytest.approx(4.634e-10, rel=2e-4)
    assert (heavy.regen_published / heavy.regen_classical).item() == pytest.approx(5.22, abs=5e-3)
    assert (heavy.regen_randomized / heavy.regen_classical).item() == pytest.approx(1.237, abs=5e-4)
    assert exact.tail_prob.sel(a=3).item() == pytest.approx(0.4608, abs=5e-5)


@pytest.mark.parametrize("law", ["lognormal(0, 10)", "weibull(0.02)", "lognormal(0, 0.01)"])
def test_frequencies_keep_their_order_for_extreme_laws(law):
    grid = {"rho": [1e-9, 0.5, 0.999999], "estimator": "randomized_published"}
    exact = theory(planned(arrivals=[law], grid=grid))
    names = ["regen_classical", "regen_randomized", "regen_system", "regen_published"]
    assert (np.diff(np.log(exact[names].to_dataarray()), axis=0) > -1e-8).all()


def test_only_solved_models_have_values():
    grid = {"a": [0.5, 2], "rho": [0.5, 1], "servers": [1, 2], "input": ["superposed", "palm"]}
    exact = theory(planned(arrivals=["pareto(a)", "pareto(3)"], grid=grid))
    solved = {"a": 2, "rho": 0.5, "servers": 1, "input": "palm"}
    assert exact.wait_mean.count() == exact.wait_mean.sel(a=2, rho=0.5).count() == 3
    assert exact.wait_mean.sel(solved | {"servers": 2, "input": "superposed"}).isnull()
    assert exact.wait_cdf.count() == 3 * exact.sizes["wait"]
    assert exact.regen_input.sel(solved | {"input": "superposed"}).item() == pytest.approx(
        2 / 3 * 0.5473, rel=1e-4
    )


def test_an_infeasible_estimator_keeps_the_exact_wait():
    exact = theory(planned(arrivals=["pareto(3)"], grid={"rho": 0.5, "estimator": "perfect"}))
    assert exact.wait_mean > 0 and exact.regen_system.isnull()


def test_heavy_service_has_infinite_moments():
    exact = theory(
        planned(arrivals=["exponential"], service="pareto(a)", grid={"a": [2, 3], "rho": 0.5})
    )
    assert exact.wait_mean.values == pytest.approx([np.inf, 1])
    assert np.isposinf(exact.wait_var).all() and np.isposinf(exact.queue_var).all()


def test_regular_arrivals_with_short_services_never_wait():
    exact = theory(planned(arrivals=["deterministic(1)"], service="deterministic(0.5)"))
    assert exact.wait_mean == 0 and (exact.wait_cdf == 1).all()


SIMULATED = {
    "palm": {"arrivals": ["pareto(3)", "erlang(2)"], "grid": {"rho": 0.7, "input": "palm"}},
    "scaled gaps": {"arrivals": ["uniform(0, 5)"], "grid": {"rho": 0.6}, "rho_scales": "arrivals"},
    "many servers": {"arrivals": ["exponential"], "grid": {"rho": 0.8, "servers": 3}},
    "two classes": {
        "arrivals": ["exponential", "exponential(2)"],
        "service": ["exponential(4)", "exponential(9)"],
    },
}


@pytest.mark.parametrize("name", SIMULATED)
def test_simulation_agrees(run, name):
    tails = [{"wait": 0.5}, {"queue": 3}, {"wait": 0.5, "queue": 3}]
    ds = run(**SIMULATED[name], customers=1e6, queue=True, classes=True, tails=tails)
    exact = theory(ds)
    names = {"wait": "wait_mean", "queue": "queue_mean", "class_wait": "class_wait_mean"}
    for of, variable in (names | {"tail": "tail_prob"}).items():
        limits = confidence_interval(ds, of, level=0.9999)
        covered = (limits.low < exact[variable]) & (exact[variable] < limits.high)
        assert covered.sum() == exact[variable].count() > 0, of
    for of in ("wait", "queue"):
        assert kolmogorov(ds, exact, of) < kolmogorov_noise(ds, exact, of, level=0.999)


@pytest.mark.parametrize("law", ["pareto(2.1)", "lognormal(0, 1)", "deterministic(1)"])
def test_simulated_frequencies_agree(run, law):
    grid = {"rho": 0.5, "estimator": ["randomized", "randomized_published"]}
    ds = run(arrivals=[law], grid=grid | {"replicate": list(range(10))}, customers=2e5)
    errors = ds.regen_system - theory(ds.isel(replicate=0)).regen_system
    assert (abs(errors.mean("replicate")) < 5 * errors.std("replicate") / 3).all()


def test_any_selection_gives_the_same_values():
    ds = planned(
        arrivals=["pareto(a)"],
        cases=[{"a": 2, "rho": 0.3}, {"a": 3, "rho": 0.8}],
        grid={"replicate": [0, 1]},
        queue=True,
        tails=[{"wait": 1}, {"queue": 2}],
    )
    whole = theory(ds)
    pointwise = {name: xr.DataArray([1, 0], dims="point") for name in ("case", "replicate")}
    for selection in ({"case": 1, "replicate": 0}, {"threshold": 1, "wait": 500}, pointwise):
        xr.testing.assert_allclose(theory(ds.isel(selection)), whole.isel(selection))
    assert theory(ds.isel(case=[])).wait_mean.size == 0


def test_a_dataset_without_its_study_is_refused():
    with pytest.raises(SweepError, match="open_sweep"):
        theory(xr.Dataset())
