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
)
from kernels.laws.sampler import Sampler, draw, draw_with_log_density
from kernels.model import Shard, Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import Customers, Source, Split, Start
from kernels.sources.merge import DONE, Tree, refilled, work_on
from kernels.sources.phases import Phases, mark_phases, mark_regenerations, plain_tag
from kernels.streams.base import Block, FirstGap, uniform

# In place of a stream's `FirstGap`, once that has been drawn
_BEGUN = 0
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
    gaps_ahead: np.ndarray
    tags_ahead: np.ndarray
    own: _OwnParts | None


def superposed_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, start: Start, looks_ahead: bool
) -> Source:
    size = len(traffic.arrivals)
    tree, phases = Tree.of(size, looks_ahead), Phases.of(splits, size)
    customers = Customers(
        tree.gaps[-1],
        aligned_zeros(ROW),
        tree.tags[-1],
        np.zeros((len(splits), WORDS), np.int64),
        np.zeros(0) if tree.next_gaps is None else tree.next_gaps[-1],
        np.zeros(size),
    )
    first_gap = np.full(size, FirstGap.WHOLE if start is Start.FRESH else _RESIDUAL)
    if start is Start.AT_AN_ARRIVAL:
        choice = uniform(roles.named_generator(shard, "stream"))
        first_gap[np.cumsum(traffic.shares[:-1]).searchsorted(choice)] = _NONE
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
        aligned_zeros(size * looks_ahead, 2 * ROW),
        aligned_zeros(size * looks_ahead, ROW, dtype=np.int64),
        _own_parts(traffic, random[:, roles.GAPS], first_gap) if traffic.streams else None,
    )
    return Source(customers, Part.of(_refill, state))


def _own_parts(traffic: Traffic, random: np.ndarray, first_gap: np.ndarray) -> _OwnParts:
    block, numbers = Block(), np.full(len(random), -1)
    numbers[list(traffic.streams)] = range(len(traffic.streams))
    parts = (
        law.part(block, random[j], FirstGap(first_gap[j])) for j, law in traffic.streams.items()
    )
    return _OwnParts(block, tuple(parts), numbers)


def _refill(source: _Superposed, _: int) -> None:
    node = len(source.tree.filled) - 1
    while node != DONE:
        if node < source.tree.leaves:
            _fill_leaf(source, node, source.tree.next_gaps)
            node = refilled(source.tree, node)
        else:
            node = work_on(source.tree, node)
    mark_regenerations(source.phases, source.customers)


@inline
def _fill_leaf(source: _Superposed, j: int, next_gaps: np.ndarray | None) -> None:
    gaps, tags = pointer(source.tree.gaps[j], 0), pointer(source.tree.tags[j], 0)
    if next_gaps is None:
        _draw_stream(source, j, gaps, tags)
        return
    gaps_ahead, tags_ahead = pointer(source.gaps_ahead[j], 0), pointer(source.tags_ahead[j], 0)
    if source.first_gap[j] != _BEGUN:
        _draw_stream(source, j, gaps_ahead, tags_ahead)
    for i in range(0, BLOCK, LANES):
        store(gaps, i, load(gaps_ahead, i))
        store(tags, i, load(tags_ahead, i))
        store(next_gaps, j * ROW + i, load(gaps_ahead, i + 1))
    _draw_stream(source, j, gaps_ahead, tags_ahead)
    next_gaps[j, BLOCK - 1] = gaps_ahead[0]


@kernel
def _draw_stream(source: _Superposed, j: int, gaps: Pointer, tags: Pointer) -> None:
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
