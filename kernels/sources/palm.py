"""The Palm approximation: independent gaps, with the law of those of the superposition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import kernel
from kernels.jit.parts import Part, State
from kernels.jit.random import fill_uniform
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    lane,
    load,
    minimum,
    pointer,
    scratch,
    splat,
    store,
    where,
)
from kernels.laws.sampler import Sampler, draw
from kernels.model.shard import Shard
from kernels.model.traffic import Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import Customers, Source, Split

_TWO_ROWS = 2 * ROW


@dataclass(eq=False)
class _Palm(State):
    customers: Customers
    gap_laws: Sampler
    residual_laws: Sampler
    # For each stream: its generators, and λⱼ / λ summed up to it.
    random: np.ndarray
    weights: np.ndarray
    choice_random: np.ndarray
    class_random: np.ndarray
    ahead: np.ndarray
    has_begun: np.ndarray


def palm_source(traffic: Traffic, splits: Sequence[Split], shard: Shard) -> Source:
    customers = Customers.empty(len(splits))
    # A renewal stream regenerates at every arrival.
    customers.regenerations[:] = -1
    state = _Palm(
        customers,
        samplers.of_gaps(traffic),
        samplers.of_residual_gaps(traffic),
        roles.stream_generators(shard, len(traffic.arrivals)),
        np.array(traffic.shares).cumsum(),
        roles.generator(shard, roles.PALM_CHOICE),
        roles.generator(shard, roles.PALM_CLASS),
        np.zeros(ROW),
        np.zeros(1, bool),
    )
    return Source(customers, Part.of(_refill, state))


def _refill(palm: _Palm, _: int) -> None:
    """It keeps a block of gaps in hand, so that it knows the gap after each customer."""
    customers, ahead = palm.customers, palm.ahead
    if not palm.has_begun[0]:
        palm.has_begun[0] = True
        _draw_gaps(palm)
        customers.first_gaps[0] = ahead[0]
    for i in range(0, BLOCK, LANES):
        store(customers.gaps, i, load(ahead, i))
        store(customers.next_gaps, i, load(ahead, i + 1))
    _draw_gaps(palm)
    customers.next_gaps[BLOCK - 1] = ahead[0]
    # The customer's class is independent of the gap.
    _choose_streams(palm, palm.class_random)


@kernel
def _draw_gaps(palm: _Palm) -> None:
    """A gap is the least of one stream's own gap and the others' residual gaps."""
    gaps, owners = pointer(palm.ahead, 0), pointer(palm.customers.tags, 0)
    draws = scratch(_TWO_ROWS)
    _choose_streams(palm, palm.choice_random)
    for i in range(BLOCK):
        gaps[i] = math.inf
    for j in range(len(palm.weights)):
        own = 0
        for i in range(BLOCK):
            own += owners[i] == j
        draw(palm.gap_laws.table, j, pointer(palm.random[j, roles.GAPS], 0), draws, own)
        random = pointer(palm.random[j, roles.RESIDUALS], 0)
        draw(palm.residual_laws.table, j, random, pointer(draws, ROW), BLOCK - own)
        used = 0
        for i in range(BLOCK):
            is_own = int(owners[i] == j)
            residual = ROW + i - used
            place = residual + ((used - residual) & -is_own)
            gaps[i] = lane(minimum(gaps[i], draws[place]), 0)
            used += is_own


@kernel
def _choose_streams(palm: _Palm, random: np.ndarray) -> None:
    """Tag the customers with independent streams, each with probability λⱼ / λ."""
    tags, uniforms = palm.customers.tags, scratch(ROW)
    fill_uniform(pointer(random, 0), uniforms, BLOCK)
    for i in range(0, BLOCK, LANES):
        store(tags, i, splat(0))
    for j in range(len(palm.weights) - 1):
        weight = palm.weights[j]
        for i in range(0, BLOCK, LANES):
            store(tags, i, load(tags, i) + where(load(uniforms, i) > weight, splat(1), 0))
