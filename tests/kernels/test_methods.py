"""Which method serves a model, and what is said when none can."""

import pytest

from kernels.errors import Infeasible
from kernels.measures.wait import Wait
from kernels.methods import METHODS
from kernels.methods.base import Request
from kernels.methods.splitting import input_frequency
from tests.kernels.tools import model

PARETOS = ["pareto(2)", "pareto(3)"]


@pytest.mark.parametrize(
    ("queue", "expected"),
    [
        (model(["pareto(2.1)"]), "classical"),
        (model(["exponential", "weibull(2)", "exponential(3)"]), "classical"),
        (model(["weibull(2)", "weibull(3)"], palm=True), "classical"),
        (model(PARETOS), "splitting"),
        (model(["pareto(3)", "weibull(2)"]), "splitting"),
        (model(["weibull(2)", "weibull(3)"]), "batch_means"),
        (model(["pareto(3)"] * 50), "batch_means"),
        (model(["exponential"], servers=1000), "batch_means"),
        (model(["deterministic(1)"], ["uniform(1, 1.1)"], rho=0.9, servers=2), "batch_means"),
        # No service is shorter than the longest gap, so the system never empties.
        (model(["uniform(1, 2)"], ["uniform(1, 2)"], rho=0.5, servers=4), "batch_means"),
        (model(["uniform(1, 2)"], ["uniform(1, 2)"], rho=0.3, servers=4), "classical"),
    ],
)
def test_auto(queue, expected):
    assert METHODS["auto"](queue, Request()).name == expected


@pytest.mark.parametrize("arrivals", [["weibull(2)", "weibull(3)"], ["pareto(3)"] * 50])
def test_every_stable_model_gets_an_interval(run, arrivals):
    ds = run(arrivals=arrivals, grid={"rho": 0.5}, customers=5e5)
    assert (ds.estimator_used, ds.warning) == ("batch_means", "")
    assert 0 < ds.wait_halfwidth < 0.05 * ds.wait_mean


def test_the_default_anchor_regenerates_most_often():
    queue = model(["pareto(4)", "weibull(0.5)", "exponential(9)", "pareto(2)"])
    frequencies = [
        input_frequency(queue.traffic, METHODS["splitting"](queue, Request(anchor)).split)
        for anchor in (None, 0, 1, 2, 3)
    ]
    assert frequencies[0] == max(frequencies[1:]) > min(frequencies[1:])


@pytest.mark.parametrize(
    ("method", "queue", "asked", "reason"),
    [
        ("classical", model(PARETOS), Request(), "2 streams.*use estimator auto"),
        ("splitting", model(["weibull(2)", "erlang(2)"]), Request(), "no exponential.*batch_means"),
        ("splitting", model(["pareto(3)", "erlang(2)"]), Request(0), "stream 2.*make it i0"),
        ("splitting", model(PARETOS), Request(0, (0.8, 0.8), (4, 4)), "largest valid δ.* 0.75$"),
        ("auto", model(PARETOS), Request(0, (0.99, 0.99), (None, None)), "no valid η.*0.6927"),
        ("randomized", model(PARETOS), Request(), "one renewal stream; use input palm"),
        ("randomized", model(["exponential"], servers=2), Request(), "single server; use"),
        ("randomized_published", model(["exponential"], ["erlang(2)"]), Request(), "service; use"),
        ("perfect", model(["pareto(3)"]), Request(), "Poisson input; use"),
        ("perfect_sigman", model(["exponential", "erlang(2)"]), Request(), "Poisson input; use"),
    ],
)
def test_infeasible(method, queue, asked, reason):
    with pytest.raises(Infeasible, match=reason):
        METHODS[method](queue, asked)


@pytest.mark.parametrize(
    ("method", "queue", "warning"),
    [
        ("randomized", model(["hyperexp(0.5, 1, 3)"]), None),
        ("randomized_published", model(["hyperexp(0.5, 1, 3)"]), "invalid"),
        ("randomized_published", model(["pareto(2.1)"]), "invalid"),
        ("randomized_published", model(["exponential"]), None),
        ("randomized_published", model(["erlang(2)"]), None),
    ],
)
def test_warnings_from_the_model(method, queue, warning):
    prepared = METHODS[method](queue, Request())
    found = prepared.warnings(queue, Wait())
    assert warning in " ".join(found) if warning else found == []
