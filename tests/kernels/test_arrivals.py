"""The input of the queue: merged streams, phase marks and Palm gaps."""

import numpy as np
import pytest
from scipy import stats

from kernels.laws.split import best_split
from kernels.sources.base import Split
from tests.kernels import naive
from tests.kernels.probes import arrivals
from tests.kernels.tools import LEVEL, law, traffic

STREAMS = ["pareto(3)", "weibull(2, 3)", "gamma(0.5)", "hyperexp(0.2, 1, 5)", "uniform(1, 2)"]


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_each_stream_of_a_merged_path_keeps_its_laws(count):
    written = traffic(STREAMS[:count], STREAMS[::-1][:count])
    gaps, streams, services, _ = arrivals(written, 100)
    for j in range(count):
        own_gaps = np.diff(gaps.cumsum()[streams == j])
        assert stats.kstest(own_gaps, written.arrivals[j].cdf).pvalue > LEVEL
        assert stats.kstest(services[streams == j], written.services[j].cdf).pvalue > LEVEL


def test_periodic_streams_merge_exactly():
    periods = [1.0, 1.5, 0.25, 700.0, 3.0]
    gaps, streams, *_ = arrivals(traffic([f"deterministic({p})" for p in periods]), 30)
    for j, period in enumerate(periods):
        times = gaps.cumsum()[streams == j]
        assert times.size >= 3
        np.testing.assert_array_equal(times, period * np.arange(1, times.size + 1))


def test_palm_gaps_are_independent_gaps_of_the_superposition():
    rng = np.random.default_rng(1)
    own = [rng.pareto(3, 600_000), 3 * rng.weibull(2, 120_000), rng.gamma(0.5, 1, 600_000)]
    # Gaps far apart are as good as independent.
    superposed = np.diff(naive.superpose(own)[0])[::20]
    written = traffic(STREAMS[:3], palm=True)
    gaps, classes, *_ = arrivals(written, 400)
    assert stats.ks_2samp(gaps, superposed).pvalue > LEVEL
    assert stats.kstest(superposed, written.gap.cdf).pvalue > LEVEL
    assert stats.kstest(gaps, written.gap.cdf).pvalue > LEVEL
    assert stats.spearmanr(gaps[1:], gaps[:-1]).pvalue > LEVEL
    assert stats.kruskal(*(gaps[classes == j] for j in range(3))).pvalue > LEVEL
    rates = 1 / np.array([0.5, stats.weibull_min(2, scale=3).mean(), 0.5])
    assert stats.chisquare(np.bincount(classes), gaps.size * rates / rates.sum()).pvalue > LEVEL


def test_a_stationary_start_draws_a_residual_gap():
    written = traffic(["deterministic(2)"])
    starts = np.array([arrivals(written, 1, None, seed, True)[0][:2] for seed in range(500)])
    assert stats.kstest(starts[:, 0], stats.uniform(0, 2).cdf).pvalue > LEVEL
    assert np.all(starts[:, 1] == 2)


@pytest.mark.parametrize(
    "text",
    [
        "pareto(3)",
        "weibull(0.5, 0.5)",
        "gamma(0.6)",
        "hyperexp(0.3, 0.5, 4)",
        "mixture(0.5, pareto(4), lognormal(-1, 1))",
        "mixture(0.3, deterministic(0.5), exponential(2))",
        "mixture(0.6, exponential(2), uniform(0.2, 1))",
    ],
)
def test_a_marked_stream_has_no_memory(text):
    delta, eta = best_split(law(text))
    written = traffic(["erlang(2, 2)", "exponential(0.5)", text])
    gaps, streams, _, marks = arrivals(written, 1500, Split(0, ((2, delta, eta),)))
    assert np.all(streams[marks] == 0)
    share, error = naive.mean_and_error(marks[streams == 0])
    assert abs(share - delta / eta / law(text).mean) < 4 * error < 0.02

    # Take the first regeneration in each gap of the split stream, so that none is used twice.
    times = gaps.cumsum()
    renewals, marked = times[streams == 2], times[marks]
    following, first = np.unique(np.searchsorted(renewals, marked), return_index=True)
    following, marked = following[1:-1], marked[first[1:-1]]
    residuals, ages = renewals[following] - marked, marked - renewals[following - 1]
    assert stats.kstest(residuals, stats.expon(scale=1 / eta).cdf).pvalue > LEVEL
    assert stats.spearmanr(residuals, ages).pvalue > LEVEL
