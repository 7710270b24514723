"""Randomized regeneration: a coin after each step, with odds read from tables.

The tables hold functions of the wait on the floats from 2^LOWEST to 2^HIGHEST that have a
short mantissa, so the bits of a wait give both its cell and its place in the cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.cuts.base import Cutting, Placed, Rule
from kernels.jit.compiler import inline
from kernels.jit.elementary import clamp, exp
from kernels.jit.parts import Part, State
from kernels.jit.random import fill_uniform
from kernels.jit.simd import BLOCK, LANES, ROW, Pointer, lane, minimum, pointer, reinterpret
from kernels.laws.base import Floats
from kernels.model.shard import Shard
from kernels.sources import roles

LOWEST, HIGHEST = -24, 40
_LOWEST_BITS = (1023 + LOWEST) << 52
# Rows of a table, with A = a(x) / θ and B = b(x) / (1 − θ):
# min(1, B / A) − min(1, A / B), then A, then B.
BALANCE, EMPTY, ONE = range(3)


def table_nodes(bits: int) -> Floats:
    steps = np.arange(((HIGHEST - LOWEST) << bits) + 2)
    return ((steps << (52 - bits)) + _LOWEST_BITS).view(np.float64)


@dataclass(eq=False)
class _Point(State):
    load: int
    table: np.ndarray
    mantissa_bits: int
    service_rate: float
    # One element: the wait of the customer before the block
    last_wait: np.ndarray


@dataclass(eq=False)
class _Coins(State):
    cutting: Cutting
    points: tuple[_Point, ...]
    random: np.ndarray
    # All points share the block's uniforms. One element holds the clock for which they are.
    uniforms: np.ndarray
    drawn_at: np.ndarray


@dataclass(frozen=True)
class AtValidCoin(Rule):
    table: Floats
    service_rate: float

    @classmethod
    def part(cls, points: Sequence[Placed], cutting: Cutting, shard: Shard) -> Part:
        return Part.of(_toss_valid, _build_coins(points, cutting, shard))


class AtPublishedCoin(AtValidCoin):
    @classmethod
    def part(cls, points: Sequence[Placed], cutting: Cutting, shard: Shard) -> Part:
        return Part.of(_toss_published, _build_coins(points, cutting, shard))


def _build_coins(points: Sequence[Placed], cutting: Cutting, shard: Shard) -> _Coins:
    states = []
    for rule, load, _ in points:
        bits = (rule.table.shape[1] // (HIGHEST - LOWEST)).bit_length() - 1
        states.append(_Point(load, rule.table, bits, rule.service_rate, np.zeros(1)))
    random = roles.generator(shard, roles.COIN)
    return _Coins(cutting, tuple(states), random, np.zeros(ROW), np.full(1, -1))


@inline
def _uniforms(coins: _Coins) -> Pointer:
    if coins.drawn_at[0] != coins.cutting.clock[0]:
        coins.drawn_at[0] = coins.cutting.clock[0]
        fill_uniform(pointer(coins.random, 0), pointer(coins.uniforms, 0), BLOCK)
    return pointer(coins.uniforms, 0)


@inline
def _interpolate(point: _Point, row: int, x: float) -> float:
    nodes, bits = pointer(point.table, row * point.table.shape[1]), point.mantissa_bits
    place = reinterpret(lane(clamp(x, 2.0**LOWEST, 2.0**HIGHEST), 0)) - _LOWEST_BITS
    cell, within = place >> (52 - bits), ((place << bits) & ((1 << 52) - 1)) * 2.0**-52
    return nodes[cell] + (nodes[cell + 1] - nodes[cell]) * within


@inline
def _first_step(cutting: Cutting) -> int:
    """No service precedes the first arrival, so it is not a step of the chain."""
    return int(cutting.clock[0] == 0)


def _toss_valid(coins: _Coins, number: int) -> None:
    """List the arrivals that regenerate: those that find nobody or one, if their coin agrees."""
    cutting, point, uniforms = coins.cutting, coins.points[number], _uniforms(coins)
    waits = pointer(cutting.outcome.waits.column.values, point.load % LANES)
    gaps, gap_scale = pointer(cutting.customers.gaps, 0), cutting.outcome.gap_scales[point.load]
    ends, before, count = pointer(cutting.ends, 0), point.last_wait[0], 0
    for i in range(_first_step(cutting), BLOCK):
        wait = waits[i * LANES]
        # min(1, B / A) for nobody and min(1, A / B) for one customer are 1 ± the balance,
        # wherever that is below 1.
        sign = 1.0 - 2.0 * (wait > 0)
        chance = 1.0 + sign * _interpolate(point, BALANCE, before)
        ends[count] = i
        count += (gaps[i] * gap_scale > before) & (uniforms[i] < chance)
        before = wait
    point.last_wait[0], cutting.count[0] = before, count


def _toss_published(coins: _Coins, number: int) -> None:
    """The paper's rule: δ(x) = A(x), times the density of φ over the transition density."""
    cutting, point, uniforms = coins.cutting, coins.points[number], _uniforms(coins)
    waits = pointer(cutting.outcome.waits.column.values, point.load % LANES)
    ends, before, count = pointer(cutting.ends, 0), point.last_wait[0], 0
    for i in range(_first_step(cutting), BLOCK):
        wait = waits[i * LANES]
        lesser = minimum(before, wait)
        offered = _interpolate(point, EMPTY, before) * exp(lesser * -point.service_rate)
        possible = _interpolate(point, ONE, before - lane(lesser, 0))
        ends[count] = i
        count += (wait == 0) | (uniforms[i] * possible < lane(offered, 0))
        before = wait
    point.last_wait[0], cutting.count[0] = before, count
