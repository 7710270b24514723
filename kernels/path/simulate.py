"""One shard of all the points that share an arrival path."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.cuts.base import Cutting, Placed, Rule
from kernels.gauges.base import Gauge, Reading
from kernels.gauges.controls import ControlGauge
from kernels.gauges.distributions import DistributionGauge
from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State, call
from kernels.jit.simd import BLOCK, LANES
from kernels.measures.base import Measure, Scene
from kernels.measures.queue import Queue
from kernels.model import Model, Shard
from kernels.path.batching import Batching
from kernels.path.points import FINISHED, Points, add_block
from kernels.sources import build_source
from kernels.sources.base import Split, Start
from kernels.stations import build_station
from kernels.stations.base import Setup
from kernels.sums.tally import Tally

# Blocks between two returns to Python, where an interruption is noticed.
_STRIDE = 2048


@dataclass(eq=False)
class _Path(State):
    # Run for each block: the source first. Run for each pack: the station, then the measures.
    sources: tuple[Part, ...]
    steps: tuple[Part, ...]
    points: Points
    # For each point: its rule's part, and its number there
    rules: tuple[Part, ...]
    numbers: np.ndarray
    # The points are sorted by load, and those of pack k run from firsts[k] to firsts[k + 1].
    firsts: np.ndarray
    # For each pack, the points that still run
    running: np.ndarray
    # One element: the pack at which the station has paused
    paused_at: np.ndarray


def simulate_path(
    points: Sequence[tuple[Model, Rule]],
    measures: Sequence[Measure],
    shard: Shard,
    checkpoint: Callable[[], None],
    start: Start = Start.FRESH,
    controlled: bool = False,
) -> list[Tally]:
    """A tally for each point. Their models may differ only in the load.

    `checkpoint` is called now and then, and may raise to stop the work. With `controlled`, the
    tallies also hold controls for variance reduction.
    """
    models, splits, placed = _place(points)
    order = sorted(range(len(placed)), key=lambda point: placed[point].load)
    placed = [placed[point] for point in order]

    source = functools.partial(build_source, models[0].traffic, splits, shard, start, controlled)
    customers, refill = source()
    busy = {point.load for point in placed if point.rule.starts_busy}
    needs_found = any(Queue.name in measure.reads for measure in measures)
    setup = Setup(shard, source, busy, controlled, needs_found)
    station = build_station(models, customers, setup)
    scene = Scene(models, customers, station.outcome, station.found, station.fates)
    series, cutting, reading = (
        scene.observe(measures),
        Cutting(customers, station.outcome),
        Reading(),
    )
    gauges: list[Gauge] = [
        DistributionGauge(name, distribution, models, len(placed), reading)
        for name, distribution in scene.distributions.items()
    ]
    if controlled:
        keys = (key for measure in measures for key in measure.controlled_keys)
        means = {key: series[key] for key in keys if key in series}
        gauges.append(ControlGauge(scene, station.workloads, means, len(placed), shard, reading))
    batching = Batching.of(gauges, reading, [point.rule.is_independent for point in placed], shard)
    counted = Points.of(placed, cutting, series, batching, shard.quota)
    running = np.bincount(counted.rows["load"] // LANES)
    path = _Path(
        (refill, *(part for gauge in gauges for part in gauge.after_source)),
        (
            station.serve,
            *station.then,
            *scene.parts,
            *(part for gauge in gauges for part in gauge.after_measures),
        ),
        counted,
        *_rule_parts(placed, cutting, shard),
        np.append(0, running.cumsum()),
        running,
        np.zeros(1, np.int64),
    )
    _run(path, checkpoint)

    tallies = {}
    for place, point in enumerate(order):
        tallies[point] = counted.tally(place)
        for gauge in gauges:
            gauge.enter(place, placed[place].load, tallies[point])
    return [tallies[point] for point in range(len(order))]


def _run(path: _Path, checkpoint: Callable[[], None]) -> None:
    advance, needs_room = Part.of(_advance, path), path.points.cutting.outcome.needs_room
    while path.running.any():
        checkpoint()
        advance(_STRIDE)
        if needs_room[0]:
            needs_room[0] = False
            for step in path.steps:
                step.make_room()


def _place(points: Sequence[tuple[Model, Rule]]) -> tuple[list[Model], list[Split], list[Placed]]:
    """The distinct loads and splits, and where each point is among them."""
    loads: dict[tuple[float, float], int] = {}
    schemes: dict[Split, int] = {}
    models: list[Model] = []
    placed = []
    for model, rule in points:
        k = loads.setdefault((model.gap_scale, model.service_scale), len(models))
        if k == len(models):
            models.append(model)
        placed.append(Placed(rule, k, schemes.setdefault(rule.split, len(schemes))))
    return models, list(schemes), placed


def _rule_parts(
    placed: Sequence[Placed], cutting: Cutting, shard: Shard
) -> tuple[tuple[Part, ...], np.ndarray]:
    by_kind: dict[type[Rule], list[Placed]] = {}
    numbers = []
    for point in placed:
        others = by_kind.setdefault(type(point.rule), [])
        numbers.append(len(others))
        others.append(point)
    parts = {kind: kind.part(own, cutting, shard) for kind, own in by_kind.items()}
    return tuple(parts[type(point.rule)] for point in placed), np.array(numbers)


def _advance(path: _Path, blocks: int) -> None:
    cutting, is_paused = path.points.cutting, path.points.cutting.outcome.is_paused
    for _ in range(blocks):
        if not is_paused[0]:
            for source in path.sources:
                call(source, 0)
        for pack in range(path.paused_at[0] * is_paused[0], len(path.running)):
            if path.running[pack]:
                for step in path.steps:
                    call(step, pack * LANES)
                    if is_paused[0]:
                        path.paused_at[0] = pack
                        return
                path.running[pack] = _cut_and_add(path, pack)
        cutting.clock[0] += BLOCK
        running = 0
        for points in path.running:
            running += points
        if not running or cutting.outcome.needs_room[0]:
            break


@inline
def _cut_and_add(path: _Path, pack: int) -> int:
    """Add the block to every running point of a pack. Returns how many run on."""
    running = 0
    for point in range(path.firsts[pack], path.firsts[pack + 1]):
        row = path.points.rows[point]
        if row["stage"] < FINISHED:
            call(path.rules[point], path.numbers[point])
            add_block(path.points, point)
            running += row["stage"] < FINISHED
    return running
