"""The response time, from the study to the figure."""

import math

import numpy as np
import pytest

import analysis
from kernels.cuts.batches import AtBatchEnd
from kernels.measures.response import Response
from kernels.measures.wait import Wait
from kernels.model.shard import Shard
from kernels.path.simulate import simulate_path
from tests.kernels import naive, probes
from tests.kernels.tools import assert_covers, carry_on, model


@pytest.mark.parametrize("estimator", ["classical", "randomized", "batch_means", "perfect"])
def test_it_is_exponential_in_mm1(run, estimator):
    ds = run(
        arrivals=["exponential(8)"],
        service="exponential(10)",
        response=True,
        tails=[{"response": 1}],
        samples=4e4,
        grid={"estimator": estimator},
    )
    assert_covers(ds, "response", 0.5)
    assert_covers(ds, "tail", math.exp(-2))
    assert ds.response_var.item() == pytest.approx(0.25, rel=0.1)
    band = analysis.confidence_interval(ds, "response_cdf", 0.9999)
    exact = -np.expm1(-2 * ds.response)
    assert ((band.low <= exact) & (exact <= band.high)).all()
    assert analysis.quantile(ds, 0.5, "response") == pytest.approx(math.log(2) / 2, rel=0.03)


@pytest.mark.parametrize("servers", [1, 3, 60])
def test_each_customer_adds_its_own_service_time(servers):
    laws = ["pareto(3)", "exponential(2)"], ["lognormal(0, 1)", "uniform(0, 1)"]
    queues = [model(*laws, rho, servers) for rho in (0.3, 0.5, 0.7, 0.8, 0.95)]
    points = [(queue, AtBatchEnd(500, warm_up=100)) for queue in queues]
    tallies = simulate_path(points, [Wait(), Response()], Shard(1, 0, 0, 2000), carry_on)
    gaps, _, services, _ = probes.arrivals(queues[0].traffic, 5)
    for queue, tally in zip(queues, tallies, strict=True):
        own = services * queue.service_scale
        responses = (naive.fifo(gaps.cumsum(), own, servers)[0] + own)[100:2100] / queue.unit
        assert tally.series["response"].ratio == pytest.approx(responses.mean())
        assert tally.totals["response.squares"] == pytest.approx(np.sum(responses**2))


def test_the_flag_the_tables_and_the_figures_follow(cli):
    flags = ["--arrival", "exponential", "--rho", "0.5,0.8", "--customers", 1e5]
    shown = cli("submit", "--store", "s", *flags, "--response", "--tail", "response=1,wait=0")
    assert "mean response" in shown.stdout
    assert "P(W>0,R>1)" in shown.stdout
    header = cli("show", "s", "--format", "csv").stdout.split("\n")[0].split(",")
    assert header.index("response_mean") > header.index("tail_dof_0")
    for kind in ("measure", "distribution"):
        assert cli("plot", "s", kind, "--of", "response", "-o", "r.png").exit_code == 0


def test_an_axis_may_keep_the_name(run, capsys):
    study = {"arrivals": ["exponential"], "service": "exponential(mean=response)"}
    study |= {"grid": {"response": [0.25, 0.5]}, "customers": 1e5}
    assert_covers(run(**study), "wait", np.array([1 / 12, 0.5]))
    both = run(**study, response=True)
    assert "response_cdf needs, so it is left out" in capsys.readouterr().err
    assert_covers(both, "response", np.array([1 / 3, 1]))
    with pytest.raises(ValueError, match="rename the axis"):
        analysis.quantile(both, 0.5, "response")
