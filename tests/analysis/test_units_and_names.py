"""Intervals, exact values and figures keep a study's units, class names and case labels."""

import numpy as np
import pytest

import analysis

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def shop(run):
    """Two Poisson classes with services of their own, first come, first served."""
    return run(
        arrivals={"gold": "poisson(1/s)", "_$x$": "poisson(rate)"},
        service={"gold": "exponential(mean=0.1s)", "_$x$": "exponential(mean=0.2s)"},
        cases=[{"label": "007", "rate": "1/s"}, {"label": "rush", "rate": "2/s"}],
        classes=True,
        response=True,
        quantiles=[0.9],
        tails=[{"wait": 0}, {"response": "300ms"}],
        customers=1e5,
    )


def legend(figure):
    return [text.get_text().lstrip("\u200b") for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("of", "unit"),
    [("wait_mean", "s"), ("class_wait_quantile", "s"), ("class_tail_prob", None)],
)
def test_intervals_and_differences(shop, of, unit):
    for found in (
        analysis.confidence_interval(shop, of),
        analysis.difference(shop, shop.sel(case=0), of),
    ):
        assert [found[name].attrs.get("units") for name in ("estimate", "low", "high")] == [
            unit
        ] * 3
        assert (found.low <= found.high).all()
        assert found.label.values.tolist() == ["007", "rush"]


def test_distributions_go_by_the_name_of_their_variable(shop):
    assert analysis.quantile(shop, 0.9, of="wait_mean").units == "s"
    distance = analysis.kolmogorov(shop, shop.sel(case=0), of="wait_cdf")
    assert distance.label.values.tolist() == ["007", "rush"]
    assert "units" not in distance.attrs


def test_poisson_classes_wait_alike_but_respond_differently(shop):
    exact = analysis.theory(shop)
    assert exact.class_tail_prob.dims == shop.class_tail_prob.dims
    # An arrival waits if the server is busy, so with a chance equal to the load.
    np.testing.assert_allclose(exact.class_tail_prob.sel(threshold=0), [[0.3, 0.3], [0.5, 0.5]])
    assert exact.class_tail_prob.sel(threshold=1).isnull().all()
    assert (exact.wait_mean.units, exact.wait_var.units) == ("s", "s^2")


def test_the_stable_class_of_an_unstable_point(run):
    ds = run(
        arrivals={"gold": "poisson(1)", "rest": "poisson(3)"},
        service="exponential(1)",
        grid={"discipline": "priority", "servers": [2, 3], "replicate": [0, 1, 2]},
        classes=True,
        tails=[{"wait": 0.5}],
        customers=1e5,
    )
    assert (ds.status == "unstable").all()
    assert analysis.theory(ds).class_tail_prob.isnull().all()
    change = analysis.difference(ds.sel(servers=3), ds.sel(servers=2), "class_tail").squeeze()
    # Behind full servers, gold waits an exponential time of rate servers − 1.
    assert change.estimate[0] == pytest.approx(np.exp(-1) - np.exp(-0.5), abs=0.01)
    assert change.high[0] < 0
    assert np.isnan(change.estimate[1])


def test_figures(shop):
    tails = analysis.plot(shop, "measure", of="class_tail")
    assert [ax.get_title() for ax in tails.axes] == ["wait > 0 s", "response > 0.3 s"]
    assert legend(tails)[:2] == ["gold", r"_\$x\$"]
    assert [text.get_text() for text in tails.axes[0].get_xticklabels()] == ["007", "rush"]

    (ax,) = analysis.plot(shop.sel(stream=1), "measure", of="class_wait_quantile", x="rate").axes
    assert "gold" in ax.get_title()
    assert ax.get_xlabel().startswith("rate, 1/s")
    assert ax.get_ylabel() == "quantile of the wait of the class, s"

    waits = analysis.plot(shop, "distribution", of="wait_mean")
    assert legend(waits)[:2] == ["007", "rush"]
    assert waits.axes[0].get_xlabel() == "wait x, s"
