"""Each point's share of a block: whole cycles, from its first regeneration to the first one
after its quota.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pointer,
    count_ones,
    lane,
    lowest_one,
    pointer,
    scratch,
)
from kernels.laws.base import Floats
from kernels.path.arrivals import WORDS, Split
from kernels.path.measures import Measures
from kernels.path.recursions import FIRST_QUEUE_PLACE, ZERO_PLACES, Loads
from kernels.sums.cycles import SUMS, add_cycles
from kernels.sums.histogram import Histogram, queue_bin, wait_bins
from kernels.sums.tally import Tally

# How cycles end
AT_EMPTY_SYSTEM, AT_VALID_COIN, AT_PUBLISHED_COIN, AT_BATCH_END = range(4)
# Where a point stands
SEEKING, COUNTING, FINISHED, CUT_SHORT = range(4)


class Rule(NamedTuple):
    """How a method cuts the path into cycles."""

    ends: int = AT_EMPTY_SYSTEM
    split: Split = Split()
    coin_table: Floats | None = None
    warm_up: int = 0
    batch: int = 0


_FIELDS = ["load", "ends", "scheme", "warm_up", "batch", "stage", "start", "input_regenerations"]
_POINT = np.dtype([(name, np.int64) for name in _FIELDS])


class Points(NamedTuple):
    """Sorted by load: those of load k run from firsts[k] to firsts[k + 1]."""

    rows: np.ndarray
    firsts: np.ndarray
    # For each load, the points that still run.
    running: np.ndarray
    # [point, measure]: sums of the closed cycles, and the total and length of the open one.
    sums: np.ndarray
    open_cycles: np.ndarray
    # The load's running totals at the point's last customer, less those at its first.
    counts: np.ndarray
    squares: np.ndarray
    quota: int
    limit: int
    # The places in the block at which the present point's cycles end.
    ends: np.ndarray


def build_points(
    rules: Sequence[tuple[int, int, Rule]], loads: Loads, measures: int, quota: int, limit: int
) -> Points:
    """`rules` holds the load, the scheme and the rule of each point, sorted by load."""
    rows = np.array(
        [(k, rule.ends, scheme, rule.warm_up, rule.batch, 0, 0, 0) for k, scheme, rule in rules],
        _POINT,
    )
    firsts = rows["load"].searchsorted(np.arange(len(loads.gap_scales) + 1))
    return Points(
        rows=rows,
        firsts=firsts,
        running=firsts[1:] - firsts[:-1],
        sums=np.zeros((len(rules), measures, SUMS)),
        open_cycles=np.zeros((len(rules), measures, 2)),
        counts=np.zeros((len(rules), loads.counts.shape[1]), np.int64),
        squares=np.zeros((len(rules), 2)),
        quota=quota,
        limit=limit,
        ends=np.zeros(ROW, np.int64),
    )


def tally_of(points: Points, point: int) -> Tally:
    counts, row = points.counts[point], points.rows[point]
    wait_squares, queue_squares = points.squares[point].tolist()
    return Tally(
        sums=points.sums[point].tolist(),
        wait_squares=wait_squares,
        queue_squares=queue_squares,
        zero_waits=sum(counts[:ZERO_PLACES].tolist()),
        input_regenerations=int(row["input_regenerations"]),
        cut_short=int(row["stage"] == CUT_SHORT),
        waits=Histogram.of(counts[ZERO_PLACES:FIRST_QUEUE_PLACE]),
        queue=Histogram.of(counts[FIRST_QUEUE_PLACE:]),
    )


@kernel
def list_empty_ends(points: Points, point: int, loads: Loads, regenerations: Pointer) -> int:
    """List the input regenerations that find the system empty."""
    empties = pointer(loads.empties, points.rows[point]["load"] % LANES)
    ends, count = pointer(points.ends, 0), 0
    for word in range(WORDS):
        members = regenerations[word] & empties[word * LANES]
        written, count = count, count + count_ones(members)
        # Eight at a time, needed or not: fewer branches to mispredict.
        while written < count:
            for n in range(8):
                ends[written + n] = 64 * word + lowest_one(members)
                members &= members - 1
            written += 8
    return count


@kernel
def list_batch_ends(points: Points, point: int, clock: int) -> int:
    warm_up, batch = points.rows[point]["warm_up"], points.rows[point]["batch"]
    place, count = warm_up - clock if clock <= warm_up else (warm_up - clock) % batch, 0
    while place < BLOCK:
        points.ends[count] = place
        place, count = place + batch, count + 1
    return count


@kernel
def _add_running_totals(
    points: Points, point: int, loads: Loads, measures: Measures | None, place: int, sign: int
) -> None:
    """Add or subtract the load's totals as they stood before customer `place` of the block."""
    k = points.rows[point]["load"]
    counts, running = pointer(points.counts[point], 0), pointer(loads.counts[k], 0)
    for n in range(loads.counts.shape[1]):
        counts[n] += sign * running[n]
    wait_squares, queue_squares = loads.squares[0, k], loads.squares[1, k]
    for i in range(place, BLOCK):
        wait = loads.waits[i, k % LANES]
        counts[lane(wait_bins(wait, ZERO_PLACES), 0) if wait > 0 else 0] -= sign
        wait_squares -= wait * wait
        if measures is not None and measures.counts_queue:
            size = measures.queue_sizes[i]
            counts[FIRST_QUEUE_PLACE + queue_bin(size)] -= sign
            queue_squares -= float(size) * size
    points.squares[point, 0] += sign * wait_squares
    points.squares[point, 1] += sign * queue_squares


@inline
def _differences(
    totals: Pointer, stride: int, begin: int, ends: Pointer, count: int, carry: float, out: Pointer
) -> float:
    """Each cycle's part of a running sum. Returns what the open cycle has gathered."""
    previous = totals[begin * stride] - carry
    for n in range(count):
        out[n], previous = totals[ends[n] * stride] - previous, totals[ends[n] * stride]
    return totals[BLOCK * stride] - previous


@kernel
def tally_block(
    points: Points,
    point: int,
    loads: Loads,
    measures: Measures | None,
    regenerations: Pointer,
    clock: int,
    ends: Pointer,
    count: int,
) -> None:
    """Add the cycles that end at these places. `clock` counts the customers before the block."""
    row, open_cycles = points.rows[point], points.open_cycles[point]
    begin, stop = 0, BLOCK
    if row["stage"] == SEEKING and count:
        begin, ends, count = ends[0], pointer(ends, 1), count - 1
        row["stage"], row["start"], row["input_regenerations"] = COUNTING, clock + begin, 0
        for measure in range(len(open_cycles)):
            open_cycles[measure, 0] = open_cycles[measure, 1] = 0.0
        _add_running_totals(points, point, loads, measures, begin, -1)

    due = row["start"] + points.quota - clock
    if count and ends[count - 1] >= due:
        while count > 1 and ends[count - 2] >= due:
            count -= 1
        row["stage"], stop = FINISHED, ends[count - 1]
    elif clock + BLOCK - row["start"] >= points.limit:
        # Keep the unfinished cycle, or the whole path if it never regenerated.
        ends[count] = BLOCK
        row["stage"], count = CUT_SHORT, count + 1

    totals, lengths = scratch(ROW), scratch(ROW)
    waits = pointer(loads.totals, row["load"] % LANES)
    open_cycles[0, 0] = _differences(waits, LANES, begin, ends, count, open_cycles[0, 0], totals)
    previous = begin - np.int64(open_cycles[0, 1])
    if count:
        lengths[0], previous = ends[0] - previous, ends[count - 1]
        for n in range(1, count):
            lengths[n] = np.int32(ends[n] - ends[n - 1])
        add_cycles(pointer(points.sums[point, 0], 0), totals, lengths, count)
    open_cycles[0, 1] = BLOCK - previous
    if measures is not None:
        for measure in range(1, len(open_cycles)):
            carry, running = open_cycles[measure], pointer(measures.totals[measure], 0)
            carry[0] = _differences(running, 1, begin, ends, count, carry[0], totals)
            if measure >= measures.first_class:
                running = pointer(measures.members[measure - measures.first_class], 0)
                carry[1] = _differences(running, 1, begin, ends, count, carry[1], lengths)
            if count:
                add_cycles(pointer(points.sums[point, measure], 0), totals, lengths, count)

    if stop - begin == BLOCK:
        for word in range(WORDS):
            row["input_regenerations"] += count_ones(regenerations[word])
    else:
        for i in range(begin, stop):
            row["input_regenerations"] += (regenerations[i // 64] >> i % 64) & 1
    if row["stage"] >= FINISHED:
        _add_running_totals(points, point, loads, measures, stop, 1)
        points.running[row["load"]] -= 1
