"""Both perfect samplers of M/G/c."""

import numpy as np
import pytest
from scipy import linalg, stats

from kernels.model.shard import Shard
from kernels.model.station import Station
from kernels.model.system import Model
from kernels.perfect.sandwich import bounds, draw_sandwiched
from kernels.perfect.sigman import draw_sigman
from kernels.perfect.simulate import perfect_draws
from kernels.perfect.workspace import UNFINISHED, build_workspace
from tests.kernels import naive
from tests.kernels.tools import (
    LEVEL,
    assert_covers,
    carry_on,
    fit_of_counts,
    mmc_law,
    mmc_means,
    model,
    traffic,
)


def draws(queue, count, sigman=False, limit=10**7):
    waits, sizes, _ = perfect_draws(queue, Shard(1, 0, 0, count), limit, sigman, carry_on)
    return waits * queue.unit, sizes


def markov_chain(servers, arrival_rate, p, rates, longest=70):
    """M/H2/c, in states (customers, services in the first phase).

    Returns the law of the number in the system, and the tail of the wait.
    """
    states = [(n, k) for n in range(longest) for k in range(min(n, servers) + 1)]
    index = {state: i for i, state in enumerate(states)}
    arrive, leave = np.zeros((2, len(states), len(states)))
    starts = [(1, p), (0, 1 - p)]
    for (n, k), i in index.items():
        if n + 1 < longest:
            for added, chance in starts if n < servers else [(0, 1)]:
                arrive[i, index[n + 1, k + added]] += arrival_rate * chance
        for left, rate in [(1, k * rates[0]), (0, (min(n, servers) - k) * rates[1])]:
            for added, chance in (starts if n > servers else [(0, 1)]) if rate else []:
                leave[i, index[n - 1, k - left + added]] += rate * chance
    arrive, leave = (moves - np.diag(moves.sum(axis=1)) for moves in (arrive, leave))
    balance = np.column_stack([np.ones(len(states)), (arrive + leave)[:, 1:]])
    steady = linalg.solve(balance.T, np.eye(len(states))[0])
    sizes = np.array([n for n, _ in states])
    # An arrival waits until departures alone leave a server free.
    return np.bincount(
        sizes, steady
    ), lambda t: steady @ linalg.expm(leave * t) @ (sizes >= servers)


@pytest.mark.parametrize("sigman", [False, True], ids=["perfect", "perfect_sigman"])
@pytest.mark.parametrize(
    ("servers", "arrival_rate", "rates"), [(3, 1.5, (1, 1)), (2, 1.2, (0.5, 4)), (1, 0.6, (0.5, 4))]
)
def test_goodness_of_fit(sigman, servers, arrival_rate, rates):
    written = traffic([f"exponential({arrival_rate})"], [f"hyperexp(0.3, {rates[0]}, {rates[1]})"])
    waits, sizes = draws(Model(written, (Station(servers),)), 100_000, sigman)
    chances, wait_tail = markov_chain(servers, arrival_rate, 0.3, rates)
    assert np.all(sizes != UNFINISHED)
    assert fit_of_counts(sizes, chances) > LEVEL
    edges = np.array([0, 0.2, 0.5, 1, 2, 4])
    cells = -np.diff([1, *map(wait_tail, edges), 0])
    assert fit_of_counts(np.searchsorted(edges, waits), cells) > LEVEL
    assert np.array_equal(waits > 0, sizes >= servers)
    assert stats.spearmanr(sizes[1:], sizes[:-1]).pvalue > LEVEL
    if servers > 1:
        # The same test rejects the state of the random-assignment system.
        alone, _ = markov_chain(1, arrival_rate / servers, 0.3, rates)
        separate = np.random.default_rng(1).choice(alone.size, (servers, sizes.size), p=abs(alone))
        assert fit_of_counts(separate.sum(axis=0), chances) < 1e-100


def test_the_markov_chain_agrees_with_erlang():
    np.testing.assert_allclose(
        markov_chain(3, 1.5, 0.3, (1, 1))[0], mmc_law(3, 1.5, 70), atol=1e-12
    )


ORDERED = model(["exponential"], ["hyperexp(0.3, 0.5, 4)"], rho=0.7, servers=3)


def test_the_sandwich_closes_from_both_sides():
    work, variates, _sampler = build_workspace(ORDERED, Shard(1, 0, 0, 1), 10**6)
    open_at_first = 0
    for _ in range(300):
        wait, queue, size = draw_sandwiched(work, variates)
        arrivals, starts, services = work.arrivals[:size], work.starts[:size], work.services[:size]
        horizons = work.known_until[:3].min() * np.linspace(0, 1, 9)
        found = np.array([bounds(work, size, horizon) for horizon in horizons])
        # Lower bounds rise to the draw, and upper bounds fall to it.
        chain = np.vstack([found[:, :2], [wait, queue], found[::-1, 2:]])
        assert np.all(np.diff(chain, axis=0) >= -1e-9)
        assert chain[-1, 1] <= np.sum((arrivals <= 0) & (starts + services > 0))
        open_at_first += chain[1, 1] < chain[-2, 1]

        # The lower bound is a FIFO queue that starts empty, with services in order of start.
        for horizon, low in zip(horizons[1::3], found[1::3, :2], strict=True):
            times = np.sort(arrivals[arrivals <= 0])
            later = services[np.argsort(starts)][np.sum(times <= -horizon) : times.size]
            times = np.append(times[times > -horizon], 0) + horizon
            waits, sizes = naive.fifo(times, np.append(later, 0), 3)
            assert low == pytest.approx([waits[-1], sizes[-1]], abs=1e-9)
    assert open_at_first > 50


def test_fifo_starts_each_service_no_later_than_random_assignment():
    work, variates, _sampler = build_workspace(ORDERED, Shard(1, 0, 0, 1), 10**6)
    strictly = 0
    for _ in range(200):
        work.sorted_arrivals[:20_000] = np.nan
        wait, queue, _ = draw_sigman(work, variates)
        if queue == UNFINISHED:
            continue
        # The accepted cycle is longer than all that were rejected, so it has overwritten them.
        size = np.isnan(work.sorted_arrivals[:20_000]).argmax()
        times, starts = work.sorted_arrivals[:size], work.sorted_starts[:size]
        waits, sizes = naive.fifo(times, work.sorted_services[:size], 3)
        assert np.all(np.diff(starts) >= 0)
        assert np.all(times + waits <= starts + 1e-9)
        assert np.any(np.isclose(waits, wait) & (sizes == queue))
        strictly += np.any(times + waits < starts - 1e-9)
    assert strictly > 100


@pytest.mark.parametrize(
    ("servers", "rho", "count"), [(10, 0.5, 40_000), (2, 0.95, 3000), (50, 0.8, 1500)]
)
def test_mmc(servers, rho, count):
    _, sizes = draws(model(["exponential"], rho=rho, servers=servers), count)
    assert np.all(sizes != UNFINISHED)
    assert fit_of_counts(sizes, mmc_law(servers, servers * rho)) > LEVEL


def test_the_multiserver_papers_first_experiment(run):
    assert mmc_means(10, 7.5, 1.5)[1:] == pytest.approx((5.03611, 0.036105), rel=2e-5)
    grid = {"servers": 10, "estimator": "perfect"}
    ds = run(
        arrivals=["exponential(7.5)"],
        service="exponential(1.5)",
        grid=grid,
        samples=3e4,
        tails=[{"wait": 0}],
    )
    assert_covers(ds, "queue", 5.03611)
    assert_covers(ds, "tail", 0.036105)
    assert_covers(ds, "wait", 0.036105 / 7.5)


def queue_cdf(arrival_rate, service, servers, count=30_000):
    _, sizes = draws(
        Model(traffic([f"exponential({arrival_rate})"], [service]), (Station(servers),)), count
    )
    return np.mean(sizes[sizes != UNFINISHED, None] <= np.arange(40), axis=0)


# The standard error of a probability from 30,000 draws is at most 0.0029.
def test_distances_of_hyperexponential_service():
    base = mmc_law(5, 2.5).cumsum()[:40]
    for rate, distance in [(2.4, 0.03497), (4, 0.10577), (8, 0.15882)]:
        exact = markov_chain(5, 5, 0.7, (2, rate))[0].cumsum()[:40]
        assert np.abs(exact - base).max() == pytest.approx(distance, abs=1e-5)
        assert queue_cdf(5, f"hyperexp(0.7, 2, {rate})", 5) == pytest.approx(exact, abs=0.012)


def test_pareto_service():
    base = queue_cdf(2.2, "pareto(2.1)", 4, 10_000)
    assert base[:4] == pytest.approx([0.133, 0.396, 0.653, 0.818], abs=0.02)
    for p, distance in [(0.7, 0.135), (0.25, 0.368)]:
        mixed = queue_cdf(2.2, f"mixture({p}, pareto(2.1), pareto(4.9))", 4, 10_000)
        assert np.abs(mixed - base).max() == pytest.approx(distance, abs=0.027)


@pytest.mark.parametrize("service", ["lognormal(0, 0.8)", "deterministic(1)"])
def test_against_a_long_kiefer_wolfowitz_run(run, service):
    grid = {"servers": 3, "rho": 0.6, "estimator": ["classical", "perfect", "perfect_sigman"]}
    streams = ["exponential(1)", "exponential(2)"]
    ds = run(arrivals=streams, service=service, grid=grid, samples=2e4, customers=5e6, queue=True)
    long, drawn = ds.isel(estimator=0), ds.isel(estimator=[1, 2])
    assert_covers(drawn, "wait", long.wait_mean.item())
    assert_covers(drawn, "queue", long.queue_mean.item())
    for cdf in ("wait_cdf", "queue_cdf"):
        assert np.abs(drawn[cdf] - long[cdf]).max() < stats.kstwo.isf(LEVEL, 20_000)


@pytest.mark.parametrize("estimator", ["perfect", "perfect_sigman"])
def test_unfinished_draws_are_counted_and_widen_the_interval(run, estimator):
    full, cut = (
        run(
            arrivals=["exponential"],
            grid={"servers": 2, "rho": 0.6, "estimator": estimator},
            samples=5000,
            draw_limit=limit,
            tails=[{"wait": 0}],
        )
        for limit in (10**7, 60)
    )
    assert (full.cut_short, full.warning) == (0, "")
    assert 100 < cut.cut_short == 5000 - cut.cycles
    assert cut.customers == 5000
    assert f"{int(cut.cut_short)} draws" in cut.warning.item()
    wait, queue, delayed = mmc_means(2, 1, 1 / 1.2)
    assert cut.wait_halfwidth > 2 * full.wait_halfwidth
    assert abs(cut.wait_mean - wait) < cut.wait_halfwidth
    assert abs(cut.queue_mean - queue) < cut.queue_halfwidth
    assert abs(cut.tail_prob - delayed) < cut.tail_halfwidth
