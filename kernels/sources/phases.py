"""Exponential splitting: which gaps count as exponential, and where the input then regenerates.

Each scheme has one of the high bits of a tag. It is set when all streams that the scheme splits
are in their exponential phase.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    WORDS,
    Pointer,
    fma,
    lane_bits,
    load,
    splat,
    store,
    where,
)
from kernels.sources.base import STREAM_BITS, STREAM_MASK, Customers, Split


@dataclass(eq=False)
class Phases(State):
    # For each scheme: the bits of a tag that matter, and their values at an input regeneration.
    masks: np.ndarray
    wanted: np.ndarray
    # For each stream, the bits of the schemes that split it, and of those whose anchor it is
    splits: np.ndarray
    anchors: np.ndarray
    # [stream, scheme]: log δη and η
    log_heights: np.ndarray
    etas: np.ndarray

    @classmethod
    def of(cls, splits: Sequence[Split], streams: int) -> "Phases":
        masks, wanted, split_bits, anchor_bits = [], [], [0] * streams, [0] * streams
        log_heights, etas = np.zeros((2, streams, len(splits)))
        for scheme, split in enumerate(splits):
            bit = 1 << (STREAM_BITS + scheme)
            masks.append(bit if split.anchor is None else bit | STREAM_MASK)
            wanted.append(bit | (split.anchor or 0))
            if split.anchor is not None:
                anchor_bits[split.anchor] |= bit
            for j, delta, eta in split.phases:
                split_bits[j] |= bit
                log_heights[j, scheme], etas[j, scheme] = math.log(delta * eta), eta
        bits = np.array(split_bits), np.array(anchor_bits)
        return cls(np.array(masks), np.array(wanted), *bits, log_heights, etas)


@inline
def plain_tag(phases: Phases, j: int) -> int:
    """A stream that a scheme does not split never stands in that scheme's way."""
    return (~phases.splits[j] & ~STREAM_MASK) | j


@inline
def mark_phases(
    phases: Phases, j: int, gaps: Pointer, log_density: Pointer, log_uniform: Pointer, tags: Pointer
) -> None:
    """Gap x of stream j is in the exponential phase when U·g(x) < δη·exp(−ηx)."""
    for scheme in range(len(phases.masks)):
        bit = 1 << (STREAM_BITS + scheme)
        if phases.splits[j] & bit:
            log_height, eta = phases.log_heights[j, scheme], phases.etas[j, scheme]
            for i in range(0, BLOCK, LANES):
                level = load(log_uniform, i) + load(log_density, i)
                below = level < fma(load(gaps, i), -eta, log_height)
                store(tags, i, load(tags, i) | where(below, splat(bit), 0))


@inline
def mark_regenerations(phases: Phases, customers: Customers) -> None:
    """An arrival of the anchor that finds every split stream in its exponential phase."""
    for scheme in range(len(phases.masks)):
        mask, wanted = phases.masks[scheme], phases.wanted[scheme]
        for word in range(WORDS):
            found = 0
            for i in range(0, 64, LANES):
                found |= lane_bits(load(customers.tags, 64 * word + i) & mask == wanted) << i
            customers.regenerations[scheme, word] = found
