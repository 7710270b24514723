"""The controls and the sums for distributions, against NumPy on the same path."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from kernels.cuts.batches import AtBatchEnd
from kernels.cuts.regeneration import AtRegeneration
from kernels.laws.limited import limited_moments
from kernels.measures.wait import Wait
from kernels.memory import SILENCE
from kernels.model.shard import Shard
from kernels.path.simulate import simulate_path
from kernels.stations.kiefer_wolfowitz import MOST_SORTED
from kernels.sums.bands import marks_of
from kernels.sums.batches import Batches
from kernels.sums.histogram import OCTAVES_BELOW_UNIT, lattice
from tests.kernels import naive, probes
from tests.kernels.tools import carry_on, law, model

STREAMS = ["pareto(1.4)", "weibull(0.4)", "exponential(0.5)"]
SERVICES = ["lognormal(0, 0.8)", "uniform(0, 1)", "gamma(0.5, 3)"]
WARM_UP, QUOTA = 700, 20_000


def columns(queue, rule=None, quota=QUOTA):
    points = [(queue, rule or AtBatchEnd(quota, WARM_UP))]
    (tally,) = simulate_path(points, [Wait()], Shard(1, 0, 0, quota), carry_on, controlled=True)
    batches = tally.batches["controls"]
    return dict(zip(batches.columns, batches.rows.T, strict=True))


def by_batch(values):
    return np.add.reduceat(values[WARM_UP : WARM_UP + QUOTA], np.arange(0, QUOTA, 1024))


def workloads(times, services, servers):
    free_at, found = np.zeros(servers), []
    for now, service in zip(times, services, strict=True):
        # With many servers, the idle ones count against the work.
        left = free_at - now if servers > MOST_SORTED else np.maximum(free_at - now, 0)
        found.append(max(left.mean(), 0))
        first = free_at.argmin()
        free_at[first] = max(free_at[first], now) + service
    return np.array(found)


@pytest.mark.parametrize("servers", [1, 3, 50])
def test_the_sums_are_those_of_the_path(servers):
    queue = model(STREAMS, SERVICES, 0.8, servers)
    traffic, found = queue.traffic, columns(queue)
    gaps, streams, services, _ = probes.arrivals(traffic, 150)
    times, own = gaps.cumsum(), np.zeros(gaps.size)
    surprise, silent = np.zeros(gaps.size), np.zeros((3, gaps.size))
    for j, stream in enumerate(traffic.arrivals):
        arrivals = times[streams == j]
        assert arrivals[-1] > times[WARM_UP + QUOTA]
        own[streams == j] = np.append(np.diff(arrivals), 0) / stream.mean
        limited = integrate.quad(stream.tail, 0, 8 * stream.mean)[0] / stream.mean
        weight = traffic.services[j].mean / traffic.mean_service
        surprise[streams == j] = weight * (np.minimum(own[streams == j], 8) - limited)
        ahead = arrivals[np.minimum(arrivals.searchsorted(times), arrivals.size - 1)] - times
        silent[j] = np.clip(ahead + gaps - SILENCE * stream.mean, 0, gaps)
    scaled = services * queue.service_scale
    work = workloads(times, scaled, servers)
    means = np.array([service.mean for service in traffic.services])[streams]
    chance = traffic.arrivals[0].equilibrium_tail(SILENCE * traffic.arrivals[0].mean)
    expected = {
        "wait": naive.fifo(times, scaled, servers)[0] / queue.unit,
        "service": (services - means) / traffic.mean_service,
        "service.work": work / traffic.mean_gap * (services - means) / traffic.mean_service,
        "gap.work.8": (work + scaled / servers) / traffic.mean_gap * surprise,
        "pace": gaps / traffic.mean_gap - 1,
        "silent.first": (silent[0] - chance * gaps) / traffic.mean_gap,
    }
    assert by_batch(silent[0]).any()
    for name, values in expected.items():
        np.testing.assert_allclose(
            found[name], by_batch(values), rtol=1e-6, atol=1e-5, err_msg=name
        )


@pytest.mark.parametrize(
    "queue",
    [
        model(["weibull(0.4)", "weibull(0.35)", "erlang(2)"], SERVICES, 0.6),
        model(["hyperexp(0.99, 1, 0.02)", "uniform(0, 2)"], ["gamma(0.3)"], 0.7, servers=3),
        model(STREAMS[1:], SERVICES[1:], 0.6, palm=True),
    ],
)
def test_every_control_has_the_mean_zero(queue):
    found = columns(queue, quota=4_000_000)
    for name in found.keys() - {"customers", "wait"}:
        values = found[name]
        assert abs(values.mean()) <= 4 * values.std() / values.size**0.5, name


@pytest.mark.parametrize("rule", [AtRegeneration(), AtBatchEnd(5000, 1000)])
def test_the_balance_takes_the_long_services_out_of_the_waits(rule):
    queue = model(["exponential", "exponential(3)"], ["pareto(2.2)", "pareto(2.1, 4)"], 0.7)
    found = columns(queue, rule, 2_000_000)
    used = found["customers"] > 0
    left = ((found["wait"] - found["balance"])[used] / found["customers"][used]) * queue.unit
    exact = queue.traffic.service.moment(2) * queue.service_scale**2 / queue.mean_gap / 0.6
    assert np.abs(left / exact - 1).max() < 0.1
    assert found["wait"].sum() / found["customers"].sum() * queue.unit < 0.8 * exact


def test_the_bands_are_those_of_the_batches():
    queue, batch = model(STREAMS, SERVICES, 0.8), 2500
    points = [(queue, AtBatchEnd(batch, WARM_UP))]
    (tally,) = simulate_path(points, [Wait()], Shard(1, 0, 0, QUOTA), carry_on)
    gaps, _, services, _ = probes.arrivals(queue.traffic, 50)
    waits = naive.fifo(gaps.cumsum(), services * queue.service_scale, 1)[0] / queue.unit
    edges = np.append(lattice(-OCTAVES_BELOW_UNIT, OCTAVES_BELOW_UNIT), 0)[marks_of(True, 0.8)]
    above = (waits[WARM_UP:][:QUOTA].reshape(-1, batch, 1) > edges).sum(axis=1)
    above, band = above[:, above.any(axis=0)], tally.bands["wait"]
    np.testing.assert_array_equal(band.sums, [(above**2).sum(axis=0), batch * above.sum(axis=0)])
    assert band.squared_lengths == batch * QUOTA


@pytest.mark.parametrize(
    "text",
    [
        "pareto(1.3)",
        "weibull(0.3)",
        "uniform(1, 2)",
        "mixture(0.9, deterministic(1), erlang(3, 0.1))",
    ],
)
def test_limited_moments(text):
    own, limits = law(text), (1.0, 8.0, 64.0)
    for order, found in enumerate(limited_moments(own, limits), 1):
        for limit, value in zip(limits, found, strict=True):
            breaks = np.append(own.breakpoints / own.mean, [1e-4, 1e-2])
            exact, _ = integrate.quad(
                lambda x, k=order: k * x ** (k - 1) * own.tail(x * own.mean),
                0,
                limit,
                points=breaks[breaks < limit],
                limit=500,
                epsabs=1e-11,
                epsrel=1e-11,
            )
            assert value == pytest.approx(exact, rel=1e-8)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 40)), min_size=3, max_size=3))
def test_batches_merge_in_any_order(placements):
    a, b, c = (
        Batches(("x",), 1024 << doublings, first, np.arange(1.0, 6)[:, None] * (k + 1))
        for k, (doublings, first) in enumerate(placements)
    )
    left, right = a.merged(b).merged(c), a.merged(c.merged(b))
    assert left[:3] == right[:3]
    np.testing.assert_array_equal(left.rows, right.rows)
    assert left.rows.sum() == 90
