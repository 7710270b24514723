"""The input of the queue: blocks of gaps, tags and service times.

A tag's low bits name the arriving stream. Each higher bit belongs to one regeneration scheme,
and is set when all streams that the scheme splits are in their exponential phase.

Streams are the leaves of a binary tree, and each inner node merges its two children. Node
n + k has children 2k and 2k + 1. Only gaps are ever stored, so there is no clock to lose digits.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import kernel
from kernels.jit.random import aligned_zeros, fill_exponential, fill_uniform, random_streams
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pointer,
    fma,
    lane,
    lane_bits,
    load,
    minimum,
    pointer,
    scratch,
    splat,
    store,
    where,
)
from kernels.laws.sampler import Sampler, draw, draw_with_log_density
from kernels.model import Shard, Traffic

STREAM_BITS = 15
STREAM_MASK = (1 << STREAM_BITS) - 1
MAX_SCHEMES = 63 - STREAM_BITS
# Sets of a block's customers are kept as bits, in this many words.
WORDS = BLOCK // 64
_TWO_ROWS = 2 * ROW

# Roles of the random streams. Arrival stream j has three, from _FIRST_STREAM_ROLE + 3j on.
_SERVICE, COIN, _PALM_CHOICE, _PALM_CLASS, _FIRST_STREAM_ROLE = range(5)
_GAPS, _PHASES, _RESIDUALS = range(3)


class Split(NamedTuple):
    """Where the input regenerates."""

    # The stream whose arrivals count, from 0; None for any stream.
    anchor: int | None = None
    # (stream, δ, η) of each stream that must then be in its exponential phase.
    phases: tuple[tuple[int, float, float], ...] = ()


class Source(NamedTuple):
    # Sampler laws: n of gaps, n of residual gaps, then those of service.
    laws: np.ndarray
    random: np.ndarray
    # For each node: a block, how much of it is written, and how much its parent has used.
    # Each row of gaps has room for their log densities behind it.
    gaps: np.ndarray
    tags: np.ndarray
    filled: np.ndarray
    taken: np.ndarray
    # services[i] belongs to the customer before arrival i of the block.
    services: np.ndarray
    service_laws: int
    # For each scheme: the bits of a tag that matter, their values at an input regeneration,
    # and the set of the block's input regenerations.
    scheme_masks: np.ndarray
    scheme_tags: np.ndarray
    regenerations: np.ndarray
    # For each stream: λⱼ / λ summed up to it, the schemes that split it, and whether its next
    # gap is the residual one of a stationary start.
    weights: np.ndarray
    splits: np.ndarray
    starting: np.ndarray
    # [stream, scheme]: log δη and η
    log_heights: np.ndarray
    etas: np.ndarray
    needs_classes: bool


def build_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, stationary: bool, classes: bool
) -> tuple[Source, Sampler]:
    streams = len(traffic.arrivals)
    masks, tags, split_bits = [], [], [0] * streams
    log_heights, etas = np.zeros((2, streams, len(splits)))
    for scheme, split in enumerate(splits):
        bit = 1 << (STREAM_BITS + scheme)
        masks.append(bit if split.anchor is None else bit | STREAM_MASK)
        tags.append(bit | (split.anchor or 0))
        for j, delta, eta in split.phases:
            split_bits[j] |= bit
            log_heights[j, scheme], etas[j, scheme] = math.log(delta * eta), eta
    residuals = stationary or traffic.palm
    sampler = Sampler(
        [law.components() for law in traffic.arrivals]
        + [law.equilibrium_components() if residuals else [] for law in traffic.arrivals]
        + [law.components() for law in traffic.services],
        densities=[j for j in range(streams) if split_bits[j]],
    )
    nodes = 1 if traffic.palm else 2 * streams - 1
    source = Source(
        laws=sampler.table,
        random=random_streams(*shard[:3], roles=_FIRST_STREAM_ROLE + 3 * streams),
        gaps=aligned_zeros(nodes, _TWO_ROWS),
        tags=aligned_zeros(nodes, ROW, dtype=np.int64),
        filled=np.zeros(nodes, np.int64),
        taken=np.full(nodes, BLOCK),
        services=aligned_zeros(ROW),
        service_laws=len(traffic.services),
        scheme_masks=np.array(masks),
        scheme_tags=np.array(tags),
        regenerations=np.zeros((len(splits), WORDS), np.int64),
        weights=np.array(traffic.gap.weights).cumsum(),
        splits=np.array(split_bits),
        starting=np.full(streams, stationary),
        log_heights=log_heights,
        etas=etas,
        needs_classes=classes or len(traffic.services) > 1,
    )
    return source, sampler


@kernel
def _draw_stream(source: Source, j: int) -> None:
    gaps, tags = pointer(source.gaps[j], 0), pointer(source.tags[j], 0)
    role = _FIRST_STREAM_ROLE + 3 * j
    random = pointer(source.random[role + _GAPS], 0)
    # A stream that a scheme does not split never stands in that scheme's way.
    plain = (~source.splits[j] & ~STREAM_MASK) | j
    for i in range(0, BLOCK, LANES):
        store(tags, i, splat(plain))
    if not source.splits[j]:
        draw(source.laws, j, random, gaps, BLOCK)
    else:
        # Gap x is in the exponential phase when U·g(x) < δη·exp(−ηx). The left side is the
        # same for every scheme.
        log_density, level = pointer(gaps, ROW), scratch(ROW)
        draw_with_log_density(source.laws, j, random, gaps, BLOCK)
        fill_exponential(pointer(source.random[role + _PHASES], 0), level, BLOCK, -1.0)
        for scheme in range(source.etas.shape[1]):
            bit = 1 << (STREAM_BITS + scheme)
            if source.splits[j] & bit:
                log_height, eta = source.log_heights[j, scheme], source.etas[j, scheme]
                for i in range(0, BLOCK, LANES):
                    below = load(level, i) + load(log_density, i) < fma(
                        load(gaps, i), -eta, log_height
                    )
                    store(tags, i, load(tags, i) | where(below, splat(bit), 0))
    if source.starting[j]:
        source.starting[j] = False
        residual = scratch(ROW)
        random = pointer(source.random[role + _RESIDUALS], 0)
        draw(source.laws, len(source.weights) + j, random, residual, 1)
        gaps[0] = residual[0]


@kernel
def _merge(source: Source, node: int, left: int) -> None:
    """Merge two children into their parent, until it is full or one of them runs out."""
    gaps_a, gaps_b = pointer(source.gaps[left], 0), pointer(source.gaps[left + 1], 0)
    tags_a, tags_b = pointer(source.tags[left], 0), pointer(source.tags[left + 1], 0)
    gaps, tags = pointer(source.gaps[node], 0), pointer(source.tags[node], 0)
    i, j, filled = source.taken[left], source.taken[left + 1], source.filled[node]
    # Packs serve as single numbers here, because their `where` is never turned into a branch.
    # Gaps are fetched two steps early, which takes the loads off the critical path.
    a, b = splat(gaps_a[i]), splat(gaps_b[j])
    next_a, next_b = splat(gaps_a[i + 1]), splat(gaps_b[j + 1])
    while (i | j | filled) < BLOCK:
        b_first = b < a
        step = lane_bits(b_first) & 1
        tag_a, tag_b = tags_a[i], tags_b[j]
        gaps[filled] = lane(minimum(a, b), 0)
        tags[filled] = (tag_b if step else tag_a) & (tag_a & tag_b | STREAM_MASK)
        a, b = where(b_first, a - b, next_a), where(b_first, next_b, b - a)
        next_a, next_b = (
            where(b_first, next_a, gaps_a[i + 2]),
            where(b_first, gaps_b[j + 2], next_b),
        )
        i, j, filled = i + 1 - step, j + step, filled + 1
    gaps_a[i], gaps_b[j] = lane(a, 0), lane(b, 0)
    source.taken[left], source.taken[left + 1], source.filled[node] = i, j, filled


@kernel
def next_superposed(source: Source) -> None:
    """Fill the last node, refilling each node below it when it runs out."""
    streams = len(source.weights)
    root = node = 2 * streams - 2
    while True:
        if node < streams:
            _draw_stream(source, node)
        elif source.filled[node] < BLOCK:
            left = 2 * (node - streams)
            if source.taken[left] == BLOCK:
                node = left
            elif source.taken[left + 1] == BLOCK:
                node = left + 1
            else:
                _merge(source, node, left)
            continue
        source.filled[node] = source.taken[node] = 0
        if node == root:
            return
        node = streams + node // 2


@kernel
def _choose_streams(source: Source, role: int, labels: Pointer, flags: int) -> None:
    """Independent streams, each with probability λⱼ / λ, joined with the bits of `flags`."""
    uniforms = scratch(ROW)
    fill_uniform(pointer(source.random[role], 0), uniforms, BLOCK)
    for i in range(0, BLOCK, LANES):
        store(labels, i, splat(flags))
    for weight in source.weights[:-1]:
        for i in range(0, BLOCK, LANES):
            store(labels, i, load(labels, i) + where(load(uniforms, i) > weight, splat(1), 0))


@kernel
def next_palm(source: Source) -> None:
    """Independent gaps: the least of one stream's own gap and the others' residual gaps."""
    streams = len(source.weights)
    gaps, tags = pointer(source.gaps, 0), pointer(source.tags, 0)
    draws = scratch(_TWO_ROWS)
    _choose_streams(source, _PALM_CHOICE, tags, 0)
    for i in range(BLOCK):
        gaps[i] = math.inf
    for j in range(streams):
        own = 0
        for i in range(BLOCK):
            own += tags[i] == j
        role = _FIRST_STREAM_ROLE + 3 * j
        draw(source.laws, j, pointer(source.random[role + _GAPS], 0), draws, own)
        random = pointer(source.random[role + _RESIDUALS], 0)
        draw(source.laws, streams + j, random, pointer(draws, ROW), BLOCK - own)
        used = 0
        for i in range(BLOCK):
            is_own = int(tags[i] == j)
            residual = ROW + i - used
            place = residual + ((used - residual) & -is_own)
            gaps[i] = lane(minimum(gaps[i], draws[place]), 0)
            used += is_own
    if source.needs_classes:
        _choose_streams(source, _PALM_CLASS, tags, ~STREAM_MASK)
    else:
        for i in range(BLOCK):
            tags[i] = ~STREAM_MASK


@kernel
def next_services(source: Source) -> None:
    first_law = 2 * len(source.weights)
    random = pointer(source.random[_SERVICE], 0)
    services = pointer(source.services, 1)
    source.services[0] = source.services[BLOCK]
    if source.service_laws == 1:
        draw(source.laws, first_law, random, services, BLOCK)
        return
    tags, draws = pointer(source.tags[-1], 0), scratch(ROW)
    for j in range(source.service_laws):
        members = 0
        for i in range(BLOCK):
            members += tags[i] & STREAM_MASK == j
        draw(source.laws, first_law + j, random, draws, members)
        used = 0
        for i in range(BLOCK):
            is_member = tags[i] & STREAM_MASK == j
            services[i] = lane(where(splat(np.int64(is_member)) > 0, draws[used], services[i]), 0)
            used += is_member


@kernel
def mark_regenerations(source: Source) -> None:
    tags = pointer(source.tags[-1], 0)
    for scheme in range(len(source.scheme_tags)):
        mask, wanted = source.scheme_masks[scheme], source.scheme_tags[scheme]
        for word in range(WORDS):
            found = 0
            for i in range(0, 64, LANES):
                found |= lane_bits(load(tags, 64 * word + i) & mask == wanted) << i
            source.regenerations[scheme, word] = found
