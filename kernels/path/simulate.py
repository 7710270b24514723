"""One shard of all the points that share an arrival path."""

from collections.abc import Callable, Sequence

from kernels.jit.compiler import entry, kernel
from kernels.jit.random import fill_uniform
from kernels.jit.simd import BLOCK, LANES, pointer
from kernels.model import Model, Outputs, Shard
from kernels.path.arrivals import (
    COIN,
    Source,
    Split,
    build_source,
    mark_regenerations,
    next_palm,
    next_services,
    next_superposed,
)
from kernels.path.coins import Coins, build_coins, toss_published, toss_valid
from kernels.path.measures import (
    Measures,
    build_measures,
    measure_block,
    rings_are_full,
    with_larger_rings,
)
from kernels.path.points import (
    AT_BATCH_END,
    AT_EMPTY_SYSTEM,
    AT_VALID_COIN,
    FINISHED,
    Points,
    Rule,
    build_points,
    list_batch_ends,
    list_empty_ends,
    tally_block,
    tally_of,
)
from kernels.path.recursions import (
    Loads,
    Servers,
    build_loads,
    kiefer_wolfowitz,
    lindley,
)
from kernels.sums.tally import Tally

# Customers between two returns to Python, where an interruption is noticed.
_STRIDE = 1 << 20


def work_limit(quota: int) -> int:
    """The most customers that a shard counts while it waits for its last cycle to end."""
    return 4 * quota + 10_000_000


def simulate_path(
    points: Sequence[tuple[Model, Rule]],
    outputs: Outputs,
    shard: Shard,
    checkpoint: Callable[[], None],
    stationary: bool = False,
) -> list[Tally]:
    """A tally for each point. They must share their traffic and their number of servers.

    `checkpoint` is called now and then, and may raise to stop the work. With `stationary`,
    each stream starts in the middle of a gap.
    """
    load_numbers: dict[tuple[float, float], int] = {}
    models: list[Model] = []
    schemes: dict[Split, int] = {}
    rules = []
    for model, rule in points:
        k = load_numbers.setdefault((model.gap_scale, model.service_scale), len(models))
        if k == len(models):
            models.append(model)
        rules.append((k, schemes.setdefault(rule.split, len(schemes)), rule))
    order = sorted(range(len(rules)), key=lambda point: rules[point][0])
    rules = [rules[point] for point in order]

    traffic = models[0].traffic
    source, _sampler = build_source(traffic, list(schemes), shard, stationary, outputs.classes > 0)
    loads, servers = build_loads(models, outputs.counts_queue)
    measures = build_measures(models, outputs)
    coins = build_coins(
        [rule.coin_table for *_, rule in rules],
        [models[k].unit / models[k].mean_service for k, *_ in rules],
    )
    state = build_points(rules, loads, outputs.measures, shard.quota, work_limit(shard.quota))
    clock, palm = 0, traffic.palm or None
    while state.running.any():
        checkpoint()
        clock = _advance(source, palm, loads, servers, measures, coins, state, clock)
        if measures is not None and rings_are_full(measures):
            measures = with_larger_rings(measures)
    tallies = {point: tally_of(state, place) for place, point in enumerate(order)}
    return [tallies[point] for point in range(len(order))]


@entry
def _advance(
    source: Source,
    palm: bool | None,
    loads: Loads,
    servers: Servers | None,
    measures: Measures | None,
    coins: Coins | None,
    points: Points,
    clock: int,
) -> int:
    """Simulate a stride of customers, or fewer, and return the new clock.

    Numba compiles no branch that needs an argument which is None.
    """
    gaps, services = pointer(source.gaps[-1], 0), pointer(source.services, 0)
    pause, running = clock + _STRIDE, True
    while running and clock < pause:
        if measures is not None and rings_are_full(measures):
            break
        if palm is not None:
            next_palm(source)
        if palm is None:
            next_superposed(source)
        next_services(source)
        if coins is not None:
            fill_uniform(pointer(source.random[COIN], 0), pointer(coins.uniforms, 0), BLOCK)
        mark_regenerations(source)

        running = False
        for first in range(0, len(points.running), LANES):
            in_pack = 0
            for k in range(first, first + LANES):
                in_pack += points.running[k]
                if coins is not None:
                    coins.waits_before[k - first] = loads.last_waits[k]
            if not in_pack:
                continue
            if servers is None:
                lindley(loads, first, gaps, services)
            if servers is not None:
                kiefer_wolfowitz(loads, servers, first, gaps, services)
            for k in range(first, first + LANES):
                if points.running[k]:
                    _tally_load(source, loads, measures, coins, points, k, clock)
                    running |= points.running[k] > 0
        clock += BLOCK
    return clock


@kernel
def _tally_load(
    source: Source,
    loads: Loads,
    measures: Measures | None,
    coins: Coins | None,
    points: Points,
    k: int,
    clock: int,
) -> None:
    """Add the block to every running point of load k."""
    gaps = pointer(source.gaps[-1], 0)
    if measures is not None:
        measure_block(measures, loads, k, gaps, pointer(source.tags[-1], 0))
    for point in range(points.firsts[k], points.firsts[k + 1]):
        row, ends, count = points.rows[point], pointer(points.ends, 0), 0
        if row["stage"] >= FINISHED:
            continue
        regenerations = pointer(source.regenerations[row["scheme"]], 0)
        if row["ends"] == AT_EMPTY_SYSTEM:
            count = list_empty_ends(points, point, loads, regenerations)
        elif row["ends"] == AT_BATCH_END:
            count = list_batch_ends(points, point, clock)
        elif coins is not None:
            if row["ends"] == AT_VALID_COIN:
                count = toss_valid(coins, point, loads, k, gaps, ends)
            else:
                count = toss_published(coins, point, loads, k, ends)
            if clock == 0 and count and ends[0] == 0:
                # No service precedes the first arrival, so it is not a step of the chain.
                ends, count = pointer(ends, 1), count - 1
        tally_block(points, point, loads, measures, regenerations, clock, ends, count)
