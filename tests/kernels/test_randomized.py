"""Randomized regeneration in GI/M/1."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from kernels.cuts.base import Cutting, Placed
from kernels.cuts.coins import EMPTY, ONE, table_nodes
from kernels.jit.simd import BLOCK
from kernels.methods.randomized import Randomized, RandomizedPublished, coin_table
from kernels.model.shard import Shard
from kernels.sources.base import Customers
from kernels.stations.base import Outcome
from tests.kernels.tools import LEVEL, assert_covers, model

H2 = "hyperexp(0.5, 1, 3)"
ESTIMATORS = ["classical", "randomized", "randomized_published"]


def frequencies(run, arrivals, rho, **axes):
    """Mean and standard error of each estimator's frequency, over independent runs."""
    grid = {"rho": rho, "estimator": ESTIMATORS, "replicate": list(range(16)), **axes}
    found = run(arrivals=arrivals, grid=grid, customers=2e5, shard=1e5).regen_system
    return found.mean("replicate").values, found.std("replicate", ddof=1).values / 4


def assert_frequencies(found, exact):
    means, errors = (column[..., : np.shape(exact)[-1]] for column in found)
    assert np.all(np.abs(means - exact) < 4.5 * errors), (means, errors)
    assert np.all(errors < 0.002)


def test_frequencies_of_mm1(run):
    exact = [[1 - rho, 1 - rho**2, 1 - rho**2] for rho in (0.5, 0.9)]
    assert_frequencies(frequencies(run, ["exponential"], [0.5, 0.9]), exact)


@pytest.mark.parametrize(
    ("arrival", "exact", "uncapped"),
    [
        (H2, [[0.43426, 0.65514], [0.08102, 0.14631]], [0.69481, 0.16500]),
        ("pareto(2.1)", [[0.31890, 0.49661], [0.03479, 0.05923]], [0.56679, 0.08031]),
    ],
)
def test_frequencies_with_a_decreasing_failure_rate(run, arrival, exact, uncapped):
    found = means, errors = frequencies(run, [arrival], [0.5, 0.9])
    assert_frequencies(found, exact)
    # Capping the published ratio at 1 costs a little of the paper's frequency.
    assert np.all(means[:, 2] < uncapped + 4.5 * errors[:, 2])
    assert np.all(means[:, 2] > 0.9 * np.array(uncapped))


@pytest.mark.parametrize(
    ("arrival", "transform"),
    [("erlang(2, 2)", lambda s: (2 / (2 + s)) ** 2), ("deterministic(1)", lambda s: np.exp(-s))],
)
def test_frequencies_with_an_increasing_failure_rate(run, arrival, transform):
    rate = 1 / 0.7
    sigma = optimize.brentq(lambda z: transform(rate * (1 - z)) - z, 0, 0.99)
    both = (1 - sigma) / (1 - transform(rate))
    assert_frequencies(frequencies(run, [arrival], 0.7), [1 - sigma, both, both])


@pytest.mark.slow
def test_palm_input(run):
    found = frequencies(run, ["exponential", "exponential(2)"], 0.5, input="palm")
    assert_frequencies(found, [0.5, 0.75, 0.75])


def test_the_table_against_quadrature():
    queue = model(["pareto(2.1)"], rho=0.9)
    rate, density = 1 / queue.mean_service, stats.lomax(2.1).pdf

    def one(x):
        return integrate.quad(lambda u: np.exp(-rate * u) * density(x + u), 0, np.inf)[0]

    rows = coin_table(queue, (EMPTY, ONE)).rows
    nodes = table_nodes((rows.shape[1] // 64).bit_length() - 1) * queue.unit
    for k in np.searchsorted(nodes, [0.001, 0.3, 2, 40]):
        empty = stats.lomax(2.1).sf(nodes[k]) - one(nodes[k])
        assert rows[EMPTY, k] == pytest.approx(empty / (1 - one(0)), rel=1e-5)
        assert rows[ONE, k] == pytest.approx(one(nodes[k]) / one(0), rel=1e-5)


def regenerations(method, phase_rates, blocks=6000):
    """The waits before and after each regeneration, on a path made by NumPy."""
    queue = model([f"hyperexp(0.5, {phase_rates[0]}, {phase_rates[1]})"], rho=0.7)
    rng, size = np.random.default_rng(5), blocks * BLOCK
    gaps = rng.exponential(1 / rng.choice(phase_rates, size))
    walk = np.append(0, np.cumsum(rng.exponential(queue.mean_service, size) - gaps))
    waits = (walk - np.minimum.accumulate(walk)) / queue.unit

    cutting, shard = Cutting(Customers.empty(), Outcome.of([queue])), Shard(5, 0, 0, size)
    rule, places = method().rule(queue, shard), []
    toss = rule.part([Placed(rule, 0, 0)], cutting, shard)
    for start in range(0, size, BLOCK):
        cutting.clock[0], cutting.customers.gaps[:BLOCK] = start, gaps[start:][:BLOCK]
        cutting.outcome.waits.column.values[:BLOCK, 0] = waits[start + 1 :][:BLOCK]
        toss()
        places.append(start + cutting.ends[: cutting.count[0]])
    steps, services = np.concatenate(places), waits * queue.unit / queue.mean_service
    theta = np.mean(1 / (1 + np.array(phase_rates) * queue.mean_service))
    return services[steps], services[steps + 1], theta


@pytest.mark.parametrize(
    ("method", "phase_rates", "is_valid"),
    [(Randomized, (1, 3), True), (RandomizedPublished, (1, 3), False)]
    + [(method, (2, 2), True) for method in (Randomized, RandomizedPublished)],
)
def test_cycles_start_from_phi_whatever_came_before(method, phase_rates, is_valid):
    before, after, theta = regenerations(method, phase_rates)
    edges = np.array([0, 0.25, 0.5, 1, 2, 4])
    table = stats.contingency.crosstab(*np.searchsorted(edges, [before, after])).count
    phi = -np.diff(np.concatenate([[1], (1 - theta) * np.exp(-edges), [0]]))
    from_phi = stats.chisquare(table.sum(axis=0), phi * after.size).pvalue
    independent = stats.chi2_contingency(table).pvalue
    if is_valid:
        assert min(from_phi, independent) > LEVEL
    else:
        assert max(from_phi, independent) < 1e-12


def test_the_joint_tail(run):
    grid = {"rho": 0.9, "estimator": ["classical", "randomized"]}
    tails = [{"wait": 5, "queue": 10}]
    ds = run(arrivals=["pareto(3)"], grid=grid, tails=tails, customers=1e7)
    assert_covers(ds, "tail", 0.4608, sharper_than=0.008, rounding=5e-5)
    # ϑ² is a property of the queue, whatever cuts it into cycles.
    assert ds.tavc[1] == pytest.approx(ds.tavc[0].item(), rel=0.03)
