"""Exact values of stations: against closed forms, and against simulation."""

import math

import numpy as np
import pytest
from scipy import integrate

import analysis
from analysis.variables import MEASURES
from tests.kernels.tools import assert_covers

TWO = ["exponential(1)", "exponential(2)"]
ALL = {"queue": True, "response": True, "classes": True}
DESK = {
    "arrivals": ["exponential(100/30)"],
    "service": "exponential(mean=3)",
    "patience": "exponential(mean=2)",
}


def assert_agrees(ds, *wanted):
    """In every value that `theory` has, which must include these measures at every point."""
    exact = analysis.theory(ds, progress=False)
    for of, kind in MEASURES.items():
        if (name := kind.estimate_name()) in exact:
            known = np.isfinite(exact[name].values) & (exact[name].values > 0)
            assert known.all() or of not in wanted, of
            error = (ds[f"{of}_halfwidth"] / 1.96).values[known]
            gap = np.abs(ds[name].values - exact[name].values)[known]
            assert np.all(gap <= 4.5 * error + 1e-12), of
            assert np.all(error < 0.05 * exact[name].values[known]), of
    return exact


def test_room_for_two(run):
    ds = run(arrivals=["exponential(0.1)"], service="exponential(mean=12)", grid={"capacity": 2})
    assert analysis.theory(ds).loss_prob == pytest.approx(1.44 / 3.64)
    assert_covers(ds, "loss", 0.3956, 0.002)
    assert ds.warning == ""


def test_callers_who_hang_up(run):
    ds = run(**DESK, **ALL, grid={"servers": 10}, tails=[{"late": 1 / 3}, {"wait": 0.5}])
    exact = assert_agrees(ds, "wait", "response", "abandon", "tail", "system", "line", "queue")
    assert exact.abandon_prob == pytest.approx(0.1375, abs=5e-5)
    assert (ds.loss_prob, ds.loss_halfwidth, ds.loss_trusted, ds.warning) == (0, 0, True, "")
    for of in ("wait", "queue"):
        assert analysis.kolmogorov(ds, exact, of) < 2 * analysis.kolmogorov_noise(ds, exact, of)
    assert ds.wait_var.item() == pytest.approx(exact.wait_var.item(), rel=0.02)


@pytest.mark.parametrize("patience", [[], "exponential(mean=1)"])
def test_the_birth_and_death_chain_under_each_discipline(run, patience):
    disciplines = ["fifo", "lifo", "priority"] + ["preemptive", "ps"] * (not patience)
    grid = {"rho": [0.8, 1.3], "servers": 3, "capacity": 6, "discipline": disciplines}
    ds = run(arrivals=TWO, patience=patience, **ALL, grid=grid, customers=2e5)
    assert_agrees(
        ds, "loss", "class_loss", "throughput", "system", "line", *["wait"] * (not patience)
    )


def test_erlangs_loss_formula_for_any_service_law(run):
    grid = {"rho": 0.8, "servers": 5, "capacity": 5, "discipline": ["fifo", "srpt"]}
    ds = run(arrivals=TWO, service=["lognormal(0, 1)", "deterministic(1)"], **ALL, grid=grid)
    exact = assert_agrees(ds, "loss", "response", "system", "class_response")
    terms = [4**k / math.factorial(k) for k in range(6)]
    assert exact.loss_prob.values == pytest.approx(terms[-1] / sum(terms))
    assert (ds.wait_mean == 0).all()
    assert (ds.warning == "").all()


@pytest.mark.parametrize(
    "service", [["erlang(2)", "hyperexp(0.5, 1, 3)"], ["deterministic(1)", "deterministic(0.5)"]]
)
def test_one_server_under_each_discipline(run, service):
    grid = {"rho": 0.7, "discipline": ["fifo", "lifo", "priority", "preemptive", "ps", "srpt"]}
    ds = run(arrivals=TWO, service=service, **ALL, grid=grid, customers=4e5)
    assert_agrees(ds, "wait", "class_wait", "class_response", "system", "line", "queue")
    assert (ds.wait_gain > 2).all()


@pytest.mark.parametrize("alpha", [1.2, 2.5])
def test_srpt_to_five_digits(run, alpha):
    """Schrage and Miller's integral, for Lomax service with the arrival rate λ."""
    rate = 0.9 * (alpha - 1)

    def free(x):
        return 1 - rate * ((1 - (1 + x) ** (1 - alpha)) / (alpha - 1) - x * (1 + x) ** -alpha)

    def response(log_x):
        x = math.exp(log_x)
        square = 2 * (
            ((1 + x) ** (2 - alpha) - 1) / (2 - alpha) + ((1 + x) ** (1 - alpha) - 1) / (alpha - 1)
        )
        density = alpha * (1 + x) ** (-alpha - 1)
        return x * (density * rate * square / (2 * free(x) ** 2) + (1 + x) ** -alpha / free(x))

    study = {"arrivals": [f"exponential({rate})"], "service": f"pareto({alpha})", "response": True}
    ds = run(**study, grid={"discipline": "srpt"}, customers=100)
    expected = integrate.quad(response, -25, 150, points=[-5, 0, 5, 20], limit=200)[0]
    assert analysis.theory(ds).response_mean.item() == pytest.approx(expected, rel=1e-5)


def test_other_input_is_not_mistaken_for_fifo(run):
    grid = {"rho": 0.5, "capacity": [3, math.inf], "discipline": "srpt"}
    ds = run(arrivals=["erlang(2)"], queue=True, tails=[{"late": 1}], grid=grid, customers=100)
    exact = analysis.theory(ds)
    assert all(
        exact[name].isnull().all() for name in ("wait_mean", "wait_cdf", "tail_prob", "line_mean")
    )
