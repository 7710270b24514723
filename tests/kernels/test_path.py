"""The path simulator, customer by customer, against a naive queue with the same input."""

import dataclasses

import numpy as np
import pytest

from kernels.cuts.batches import AtBatchEnd
from kernels.cuts.regeneration import AtRegeneration
from kernels.measures.classes import ClassWaits
from kernels.measures.queue import Queue
from kernels.measures.tails import Event, Tails
from kernels.measures.wait import Wait
from kernels.methods.base import Request
from kernels.methods.splitting import Splitting
from kernels.model.shard import Shard
from kernels.model.station import Station
from kernels.model.system import Model
from kernels.path import points as counting
from kernels.path.simulate import simulate_path
from kernels.sums.histogram import OCTAVES_BELOW_UNIT, lattice, size_edges
from tests.kernels import naive, probes
from tests.kernels.tools import carry_on, model, traffic

ARRIVALS = ["pareto(3)", "hyperexp(0.3, 1, 4)", "exponential(2)"]
SERVICES = ["lognormal(0, 0.8)", "uniform(0, 1)", "gamma(0.5, 3)"]
TAILS = (("wait", 0.3), ("queue", 4)), (("wait", 0.1),), (("queue", 2),)
OUTPUTS = Wait(), Queue(), Tails(tuple(map(Event, TAILS))), ClassWaits(tuple("abc"))
SHARD = Shard(1, 0, 0, 6000)
WAIT_EDGES = lattice(-OCTAVES_BELOW_UNIT, OCTAVES_BELOW_UNIT)


def naive_path(queue, split=None, blocks=40):
    gaps, streams, services, marks = probes.arrivals(queue.traffic, blocks, split)
    times = gaps.cumsum() * queue.gap_scale
    return *naive.fifo(times, services * queue.service_scale, queue.servers), streams, marks


def assert_same(tally, queue, path, cuts):
    """Compare every part of a tally with the cycles between these cuts."""
    waits, found, streams, marks = (column[cuts[0] : cuts[-1]] for column in path)
    everyone = np.ones(waits.size)
    measures = [(waits / queue.unit, everyone), (found, everyone)]
    events = (waits > 0.3) & (found > 4), waits > 0.1, found > 2
    measures += [(event * 1.0, everyone) for event in events]
    measures += [(waits / queue.unit * (streams == j), (streams == j) * 1.0) for j in range(3)]
    assert (tally.customers, tally.cycles) == (waits.size, len(cuts) - 1)
    for row, columns in zip(tally.series.values(), measures, strict=True):
        totals, lengths = (np.add.reduceat(column, cuts[:-1] - cuts[0]) for column in columns)
        mean = totals.sum() / lengths.sum()
        assert row.ratio == pytest.approx(mean, rel=1e-7)
        assert row.length == lengths.sum()
        assert row.centred(mean).power(deviation=2) == pytest.approx(
            np.sum((totals - mean * lengths) ** 2), rel=1e-6, abs=1e-6
        )
    assert tally.totals["wait.zeros"] == np.sum(waits == 0)
    assert tally.totals["input_regenerations"] == marks.sum()
    assert tally.totals["wait.squares"] * queue.unit**2 == pytest.approx(np.sum(waits**2), rel=1e-7)
    assert tally.totals["queue.squares"] == np.sum(found**2)
    for histogram, values, edges in [
        (tally.histograms["wait"], waits[waits > 0] / queue.unit, WAIT_EDGES),
        (tally.histograms["queue"], found, size_edges()),
    ]:
        expected = np.searchsorted(np.sort(values), edges, side="right")
        np.testing.assert_array_equal(histogram.up_to(np.arange(edges.size)), expected)


@pytest.mark.parametrize(("servers", "palm"), [(1, False), (3, False), (1, True)])
def test_whole_cycles_of_several_loads_and_splits(servers, palm):
    # Five loads need a second pack.
    queues = [model(ARRIVALS, SERVICES, rho, servers, palm) for rho in (0.7, 0.2, 0.5, 0.6, 0.4)]
    splits = [Splitting.prepare(queues[0], Request(anchor)).split for anchor in (0, 2)]
    points = [(queue, AtRegeneration(split=split)) for split in splits for queue in queues]
    tallies = simulate_path(points, OUTPUTS, SHARD, carry_on)
    for (queue, rule), tally in zip(points, tallies, strict=True):
        path = _, found, _, marks = naive_path(queue, rule.split)
        cuts = np.flatnonzero(marks & (found == 0))
        assert_same(tally, queue, path, cuts[: np.argmax(cuts >= cuts[0] + SHARD.quota) + 1])
        assert tally.cut_short == 0


@pytest.mark.parametrize("servers", [1, 2, 48, 49, 200])
@pytest.mark.parametrize(("warm_up", "batch"), [(1000, 700), (512, 1024), (3, 7)])
def test_batches(servers, warm_up, batch):
    queues = [model(ARRIVALS, SERVICES, rho, servers) for rho in (0.99, 0.3, 0.9, 0.95, 0.97)]
    rule = AtBatchEnd(warm_up=warm_up, batch=batch)
    tallies = simulate_path([(queue, rule) for queue in queues], OUTPUTS, SHARD, carry_on)
    cuts = warm_up + np.arange(0, SHARD.quota + batch, batch)
    for queue, tally in zip(queues, tallies, strict=True):
        assert_same(tally, queue, naive_path(queue, blocks=16), cuts)
    assert tallies[0].totals["wait.squares"] > 0


def test_the_heap_sets_its_clock_back_without_harm():
    queue, cuts = model(ARRIVALS, SERVICES, 0.95, 50), np.arange(0, 200_001, 20_000)
    rule = AtBatchEnd(batch=20_000)
    (tally,) = simulate_path([(queue, rule)], OUTPUTS, Shard(1, 0, 0, 200_000), carry_on)
    assert_same(tally, queue, naive_path(queue, blocks=400), cuts)


def test_a_growing_queue_outlasts_its_buffer_and_the_work_limit(monkeypatch):
    monkeypatch.setattr(counting, "work_limit", lambda quota: 20_480)
    queues = [model(ARRIVALS, SERVICES, rho) for rho in (3.0, 20.0)]
    tallies = simulate_path(
        [(queue, AtRegeneration()) for queue in queues], OUTPUTS, SHARD, carry_on
    )
    for queue, tally in zip(queues, tallies, strict=True):
        path = naive_path(queue)
        assert path[1].max() > 12_000
        assert_same(tally, queue, path, np.append(np.flatnonzero(path[1] == 0), 20_480))
        assert tally.cut_short == 1


def test_a_path_that_never_regenerates_is_kept_whole(monkeypatch):
    monkeypatch.setattr(counting, "work_limit", lambda quota: 10_240)
    queue = model(ARRIVALS, SERVICES)
    split = Splitting.prepare(queue, Request(2, (1e-9,) * 3, (5.0,) * 3)).split
    (tally,) = simulate_path([(queue, AtRegeneration(split=split))], OUTPUTS, SHARD, carry_on)
    assert_same(tally, queue, naive_path(queue, split), np.array([0, 10_240]))
    assert tally.cut_short == 1


def test_neither_other_points_nor_other_measures_change_a_point():
    queue = model(ARRIVALS, SERVICES, 0.8)
    rules = [AtRegeneration(split=Splitting.prepare(queue, Request(j)).split) for j in (2, 0, 1)]
    others = [dataclasses.replace(queue, service_scale=scale) for scale in (0.01, 0.02, 0.03, 0.04)]
    crowd = [(each, rule) for each in [*others, queue] for rule in rules]
    (alone,) = simulate_path(crowd[-1:], [Wait()], SHARD, carry_on)
    among = simulate_path(crowd, OUTPUTS, SHARD, carry_on)[-1]
    assert alone.series["wait"] == among.series["wait"]
    assert alone.totals.items() <= among.totals.items()
    np.testing.assert_array_equal(alone.histograms["wait"].counts, among.histograms["wait"].counts)


def test_a_checkpoint_stops_a_long_shard():
    calls = iter(range(3))
    with pytest.raises(StopIteration):
        points = [(model(["exponential"]), AtRegeneration())]
        simulate_path(points, [Wait()], Shard(1, 0, 0, 10**12), lambda: next(calls))


@pytest.mark.parametrize("servers", [1, 3, 50])
def test_a_departure_precedes_an_arrival_at_the_same_instant(servers):
    streams = [f"mixture(0.5, deterministic({k}), deterministic({2 * k}))" for k in (2, 4, 4)]
    service = f"mixture(0.4375, deterministic({2 * servers}), deterministic({servers}))"
    queue, rule = Model(traffic(streams, [service]), (Station(servers),)), AtBatchEnd(batch=1000)
    (tally,) = simulate_path([(queue, rule)], OUTPUTS, SHARD, carry_on)
    assert_same(tally, queue, naive_path(queue), np.arange(0, 6001, 1000))
    assert tally.totals["wait.squares"] > 0


@pytest.mark.parametrize("estimator", ["auto", "splitting"])
def test_points_that_share_only_their_arrivals_get_the_figures_of_their_own_runs(run, estimator):
    study = {"arrivals": ["pareto(3)", "pareto(2)"], "queue": True, "customers": 4e4}
    study["service"] = "mixture(p, pareto(5), mixture(0.5, exponential, gamma(2)))"
    grid = {"p": [0, 0.2, 0.7, 1], "servers": [1, 2], "discipline": ["fifo", "lifo"]}
    fixed = {"rho": 0.6, "estimator": estimator}
    together = run(**study, grid=grid | fixed)
    for point in [(0.2, 1, "fifo"), (0.7, 2, "lifo"), (1, 2, "fifo")]:
        labels = dict(zip(grid, point, strict=True))
        alone, among = run(**study, grid=labels | fixed), together.sel(labels)
        assert all(alone[name].equals(among[name]) for name in ("wait_mean", "queue_cdf", "cycles"))
