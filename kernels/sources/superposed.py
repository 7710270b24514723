"""One stream, or the superposition of several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import Part, State, call
from kernels.jit.random import fill_exponential
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    WORDS,
    Pointer,
    aligned_zeros,
    load,
    pointer,
    scratch,
    splat,
    store,
    where,
    words,
)
from kernels.laws.sampler import Sampler, draw, draw_with_log_density
from kernels.model.shard import Shard
from kernels.model.traffic import Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import Customers, Source, Split, Start
from kernels.sources.merge import DONE, NEXT_GAPS, TAGS, Tree, refilled, work_on
from kernels.sources.phases import Phases, mark_phases, mark_regenerations, plain_tag
from kernels.streams.base import Block, FirstGap, Stream, uniform

# In place of a stream's `FirstGap`, once that has been drawn
_BEGUN = 0
# Enough to reach every offset between periods, and few enough that the time keeps its digits
_CYCLES_TO_START_IN = 2**30
_RESIDUAL, _NONE = int(FirstGap.RESIDUAL), int(FirstGap.NONE)


@dataclass(eq=False)
class _OwnParts(State):
    """For the streams that make their own gaps."""

    block: Block
    parts: tuple[Part, ...]
    # For each stream: the number of its part, or −1
    numbers: np.ndarray


@dataclass(eq=False)
class _Superposed(State):
    customers: Customers
    tree: Tree
    phases: Phases
    gap_laws: Sampler
    residual_laws: Sampler
    # For each stream
    random: np.ndarray
    first_gap: np.ndarray
    # If the source looks ahead: each stream's next block
    ahead: np.ndarray
    own: _OwnParts | None


def superposed_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, start: Start, looks_ahead: bool
) -> Source:
    size = len(traffic.arrivals)
    tree, phases = Tree.of(size, looks_ahead), Phases.of(splits, size)
    root = tree.blocks[-1]
    customers = Customers(
        root[:ROW],
        aligned_zeros(ROW),
        root[TAGS:NEXT_GAPS].view(np.int64),
        np.zeros((len(splits), WORDS), np.int64),
        root[NEXT_GAPS:],
        np.zeros(size),
    )
    first_gap = np.full(size, FirstGap.WHOLE if start is Start.FRESH else _RESIDUAL)
    if start is Start.AT_AN_ARRIVAL:
        choice = uniform(roles.named_generator(shard, "stream"))
        first_gap[np.cumsum(traffic.shares[:-1]).searchsorted(choice)] = _NONE
    streams = traffic.streams
    if start is Start.AT_ANY_CYCLE:
        cycles = int(uniform(roles.named_generator(shard, "cycle")) * _CYCLES_TO_START_IN)
        streams = {j: law.starting_at(cycles * traffic.clock.cycle) for j, law in streams.items()}
    gap_laws = samplers.of_gaps(traffic, tuple(phases.splits.nonzero()[0].tolist()))
    random = roles.stream_generators(shard, size)
    state = _Superposed(
        customers,
        tree,
        phases,
        gap_laws,
        # A fresh start draws no residual gap, so it need not compile their laws.
        gap_laws if start is Start.FRESH else samplers.of_residual_gaps(traffic),
        random,
        first_gap,
        aligned_zeros(size * looks_ahead, NEXT_GAPS),
        _own_parts(streams, random[:, roles.GAPS], first_gap) if streams else None,
    )
    return Source(customers, Part.of(_refill, state))


def _own_parts(streams: dict[int, Stream], random: np.ndarray, first_gap: np.ndarray) -> _OwnParts:
    block, numbers = Block(), np.full(len(random), -1)
    numbers[list(streams)] = range(len(streams))
    parts = (law.part(block, random[j], FirstGap(first_gap[j])) for j, law in streams.items())
    return _OwnParts(block, tuple(parts), numbers)


def _refill(source: _Superposed, _: int) -> None:
    node = len(source.tree.filled) - 1
    while node != DONE:
        if node < source.tree.leaves:
            _fill_leaf(source, node, source.tree.looks_ahead)
            node = refilled(source.tree, node)
        else:
            node = work_on(source.tree, node)
    mark_regenerations(source.phases, source.customers)


@inline
def _fill_leaf(source: _Superposed, j: int, looks_ahead: bool | None) -> None:
    block = pointer(source.tree.blocks[j], 0)
    if looks_ahead is None:
        _draw_stream(source, j, block)
        return
    ahead = pointer(source.ahead[j], 0)
    if source.first_gap[j] != _BEGUN:
        _draw_stream(source, j, ahead)
    for i in range(0, BLOCK, LANES):
        store(block, i, load(ahead, i))
        store(block, TAGS + i, load(ahead, TAGS + i))
        store(block, NEXT_GAPS + i, load(ahead, i + 1))
    _draw_stream(source, j, ahead)
    block[NEXT_GAPS + BLOCK - 1] = ahead[0]


@kernel
def _draw_stream(source: _Superposed, j: int, gaps: Pointer) -> None:
    tags = words(pointer(gaps, TAGS))
    if not _draw_own(source.own, source.phases, j, gaps, tags):
        _draw_renewal(source, j, gaps, tags)
    if source.first_gap[j] != _BEGUN:
        source.customers.first_gaps[j], source.first_gap[j] = gaps[0], _BEGUN


@inline
def _draw_own(own: _OwnParts | None, phases: Phases, j: int, gaps: Pointer, tags: Pointer) -> bool:
    """As an anchor, such a stream counts only at the arrivals that it marks."""
    if own is None:
        return False
    if own.numbers[j] < 0:
        return False
    call(own.parts[own.numbers[j]], 0)
    marked = plain_tag(phases, j)
    for i in range(0, BLOCK, LANES):
        store(gaps, i, load(own.block.gaps, i))
        is_marked = load(own.block.marks, i) > 0
        store(tags, i, where(is_marked, splat(marked), marked & ~phases.anchors[j]))
    return True


@inline
def _draw_renewal(source: _Superposed, j: int, gaps: Pointer, tags: Pointer) -> None:
    random, spare = pointer(source.random[j, roles.GAPS], 0), scratch(ROW)
    tag = splat(plain_tag(source.phases, j))
    for i in range(0, BLOCK, LANES):
        store(tags, i, tag)
    if source.phases.splits[j]:
        draw_with_log_density(source.gap_laws.table, j, random, gaps, BLOCK)
        fill_exponential(pointer(source.random[j, roles.PHASES], 0), spare, BLOCK, -1.0)
        mark_phases(source.phases, j, gaps, pointer(gaps, ROW), spare, tags)
    else:
        draw(source.gap_laws.table, j, random, gaps, BLOCK)
    if source.first_gap[j] == _RESIDUAL:
        draw(source.residual_laws.table, j, pointer(source.random[j, roles.RESIDUALS], 0), spare, 1)
        gaps[0] = spare[0]
    elif source.first_gap[j] == _NONE:
        gaps[0] = 0.0
