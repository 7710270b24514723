"""`theory` on numerically solved models: against simulation, and its budget and response times."""

import math

import numpy as np
import pytest
import xarray as xr

from analysis import confidence_interval, kolmogorov, kolmogorov_noise, theory
from analysis.datasets import Grid
from analysis.exact import states
from analysis.exact.solver import Levels
from kernels.errors import SweepError
from tests.analysis.planned import planned

FOUR_STANDARD_ERRORS = 0.99994
WEIBULLS = ["weibull(0.5, 1.5)", "weibull(2/3, 2)"]
MODELS = {
    "Weibull streams": (WEIBULLS, "exponential", {}),
    "classes": (
        ["erlang(3)", "pareto(4)", "exponential"],
        ["erlang(2)", "gamma(0.5)", "exponential(5)"],
        {},
    ),
    "GI/G/1": (["lognormal(0, 1)"], "uniform(1, 2)", {}),
    "D/G/1": (["deterministic(1)"], "weibull(2)", {}),
    "Palm": (
        ["uniform(0, 1)", "deterministic(2)"],
        ["erlang(2)", "uniform(0, 1)"],
        {"input": "palm"},
    ),
    "M/G/1": (["exponential"], "lognormal(0, 0.7)", {}),
    "GI/M/c": (["uniform(0, 1)"], "exponential", {"servers": 4}),
    "M/D/c": (["exponential"], "deterministic(1)", {"servers": 3}),
}


def assert_agrees(ds, exact):
    for of in ("wait", "queue", "class_wait", "tail"):
        limits = confidence_interval(ds, of, level=FOUR_STANDARD_ERRORS)
        values = exact["tail_prob" if of == "tail" else f"{of}_mean"]
        covered = (limits.low < values) & (values < limits.high)
        assert covered.sum() == values.count() > 0, of
    assert kolmogorov(ds, exact) < kolmogorov_noise(ds, exact, level=0.999)
    assert not kolmogorov(ds, exact, "queue") > kolmogorov_noise(ds, exact, "queue", level=0.999)
    for name in ("wait_var", "queue_var", "wait_zero", "regen_system"):
        assert not abs(ds[name] / exact[name] - 1) > 0.05, name


OUTPUTS = {
    "customers": 4e6,
    "queue": True,
    "classes": True,
    "tails": [{"wait": 0.5}, {"queue": 3}, {"wait": 0.5, "queue": 3}],
}


@pytest.mark.parametrize("name", MODELS)
def test_simulation_agrees(run, name):
    arrivals, service, grid = MODELS[name]
    ds = run(arrivals=arrivals, service=service, grid=grid | {"rho": 0.7}, **OUTPUTS)
    assert_agrees(ds, theory(ds))


def test_simulation_agrees_on_measured_laws(run, tmp_path):
    random = np.random.default_rng(2)
    for name in ("gaps", "services"):
        values = random.lognormal(size=3000).tolist()
        (tmp_path / f"{name}.csv").write_text("time\n" + "\n".join(map(repr, values)))
    gap, service = (f'empirical("{tmp_path}/{name}.csv")' for name in ("gaps", "services"))
    ds = run(arrivals=[gap], service=service, grid={"rho": 0.7}, **OUTPUTS)
    assert_agrees(ds, theory(ds))


def test_a_superposition_has_no_classical_regenerations():
    exact = theory(planned(arrivals=WEIBULLS, grid={"rho": 0.5}))
    assert exact.wait_zero > 0 and exact.regen_classical.isnull() and exact.regen_system.isnull()


@pytest.mark.parametrize("arrivals", [["uniform(0, 1)"], ["lognormal(0, 1)", "erlang(2)"]])
def test_heavy_service_has_infinite_moments(arrivals):
    exact = theory(planned(arrivals=arrivals, service="pareto(1.8)", grid={"rho": 0.5}))
    assert np.isposinf(exact[["wait_mean", "wait_var", "queue_mean"]].to_dataarray()).all()


def test_a_tail_lost_in_rounding_is_unknown():
    study = {"arrivals": ["uniform(0, 2)"], "service": "uniform(0, 1)"}
    found = theory(planned(**study, tails=[{"wait": 1}, {"wait": 50}])).tail_prob
    assert found.isnull().values.tolist() == [False, True]


def test_the_default_budget_covers_a_sweep_of_the_papers_model(recwarn):
    grid = {"a": [2, 3, 5], "rho": [k / 10 for k in range(1, 10)]}
    exact = theory(planned(arrivals=["pareto(2)", "pareto(a)"], grid=grid, queue=True))
    assert exact.wait_cdf.notnull().all() and exact.queue_var.notnull().all() and not recwarn


def test_points_beyond_the_budget_are_left_out_with_a_warning():
    ds = planned(arrivals=WEIBULLS, grid={"rho": np.linspace(0.1, 0.9, 500).tolist()})
    with pytest.warns(states.BudgetWarning, match=r"theory\(ds, budget=8\)"):
        first, second = theory(ds, budget=0.3), theory(ds, budget=0.3)
    assert 0 < first.wait_mean.count() < 20
    xr.testing.assert_identical(first, second)


def test_closed_forms_need_no_budget():
    with pytest.warns(states.BudgetWarning):
        exact = theory(planned(arrivals=["exponential"], service="uniform(0, 1)"), budget=0)
    assert float(exact.wait_mean) == pytest.approx(1 / 3) and exact.wait_cdf.count() == 1


@pytest.mark.parametrize("budget", [-1, math.nan, "long"])
def test_a_wrong_budget_is_refused(budget):
    with pytest.raises(SweepError, match="budget"):
        theory(planned(arrivals=WEIBULLS, grid={"rho": 0.5}), budget=budget)


def test_a_model_that_is_too_large_is_unknown_under_any_budget():
    ds = planned(arrivals=[f"pareto({2 + k})" for k in range(30)], grid={"rho": 0.5})
    assert theory(ds, budget=math.inf).wait_mean.isnull()


def test_only_long_work_shows_progress(capsys, monkeypatch):
    ds = planned(arrivals=["erlang(2)", "erlang(3)"], grid={"rho": 0.5})
    theory(ds)
    monkeypatch.setattr(states, "_QUIET_SECONDS", 0)
    theory(ds, progress=False)
    assert capsys.readouterr() == ("", "")
    theory(ds)
    assert capsys.readouterr() == ("", "theory: means, model 1 of 1, 0 s\n")


@pytest.mark.parametrize(
    ("arrivals", "service", "grid"),
    [
        *MODELS.values(),
        (["exponential"], "hyperexp(0.5, 1, 3)", {}),
        (["exponential"], "exponential", {"servers": 2, "rho": 0.5}),
        (["uniform(1, 2)"], "uniform(0, 1)", {"rho": 0.2}),
    ],
)
def test_the_response_times_moments_are_those_of_its_distribution(arrivals, service, grid):
    ds = planned(arrivals=arrivals, service=service, grid={"rho": 0.6} | grid)
    ds = ds.assign_coords(response=(x := np.append(0, np.geomspace(1e-4, 400, 5000))))
    ds = ds.assign(response_mean=0.0, response_var=0.0, response_cdf=ds.response * 0)
    exact = theory(ds)
    known = exact.response_cdf.dropna("response")
    x, tail = known.response.values, 1 - known.values
    mean = np.trapezoid(tail, x)
    assert mean == pytest.approx(float(exact.response_mean), rel=1e-3)
    variance = np.trapezoid(2 * x * tail, x) - mean**2
    assert variance == pytest.approx(float(exact.response_var), rel=5e-3)


def test_the_response_tail_of_one_exponential_server():
    grid = Grid(planned(arrivals=["exponential(8)"], service="exponential(10)"))
    (state,) = states.steady_states(grid.each(grid.builder.model), Levels()).values()
    assert state.tail({"response": 1.0}) == pytest.approx(math.exp(-2))


def test_an_axis_named_response_stays_an_axis():
    ds = planned(
        arrivals=["exponential"], service="exponential(response)", grid={"response": [2, 3]}
    )
    exact = theory(ds.assign(response_cdf=ds.response * 0))
    assert "response_cdf" not in exact and exact.wait_mean.dims == ("response",)
