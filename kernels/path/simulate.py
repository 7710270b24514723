"""One shard of all the points that share an arrival path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.cuts.base import Cutting, Placed, Rule
from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State, call
from kernels.jit.simd import BLOCK, LANES
from kernels.measures.base import Measure, Scene
from kernels.model import Model, Shard
from kernels.path.points import FINISHED, Points, add_block
from kernels.sources import build_source
from kernels.sources.base import Split
from kernels.stations import build_station
from kernels.sums.tally import Tally

# Blocks between two returns to Python, where an interruption is noticed.
_STRIDE = 2048


@dataclass(eq=False)
class _Path(State):
    source: Part
    # The station, then the measures
    steps: tuple[Part, ...]
    points: Points
    # For each point: its rule's part, and its number there
    rules: tuple[Part, ...]
    numbers: np.ndarray
    # The points are sorted by load, and those of pack k run from firsts[k] to firsts[k + 1].
    firsts: np.ndarray
    # For each pack, the points that still run
    running: np.ndarray


def simulate_path(
    points: Sequence[tuple[Model, Rule]],
    measures: Sequence[Measure],
    shard: Shard,
    checkpoint: Callable[[], None],
    stationary: bool = False,
) -> list[Tally]:
    """A tally for each point. They must share their traffic and their number of servers.

    `checkpoint` is called now and then, and may raise to stop the work. With `stationary`,
    each stream starts in the middle of a gap.
    """
    models, splits, placed = _place(points)
    order = sorted(range(len(placed)), key=lambda point: placed[point].load)
    placed = [placed[point] for point in order]

    customers, refill = build_source(models[0].traffic, splits, shard, stationary)
    station = build_station(models, customers)
    scene = Scene(models, customers, station.outcome, station.found)
    series, cutting = scene.observe(measures), Cutting(customers, station.outcome)
    counted = Points.of(placed, cutting, series, scene.distributions, shard.quota)
    running = np.bincount(counted.rows["load"] // LANES)
    path = _Path(
        refill,
        (station.serve, *scene.parts),
        counted,
        *_rule_parts(placed, cutting, shard),
        np.append(0, running.cumsum()),
        running,
    )

    advance = Part.of(_advance, path)
    while running.any():
        checkpoint()
        advance(_STRIDE)
        if station.outcome.needs_room[0]:
            station.outcome.needs_room[0] = False
            for step in path.steps:
                step.make_room()
    tallies = {point: counted.tally(place) for place, point in enumerate(order)}
    return [tallies[point] for point in range(len(order))]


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
    cutting = path.points.cutting
    for _ in range(blocks):
        call(path.source, 0)
        running = 0
        for pack in range(len(path.running)):
            if path.running[pack]:
                for step in path.steps:
                    call(step, pack * LANES)
                path.running[pack] = _cut_and_add(path, pack)
                running += path.running[pack]
        cutting.clock[0] += BLOCK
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
