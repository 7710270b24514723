"""Randomized regeneration: a coin after each step, with odds read from tables.

The tables hold functions of the wait on the floats from 2^LOWEST to 2^HIGHEST that have a
short mantissa, so the bits of a wait give both its cell and its place in the cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.elementary import clamp, exp
from kernels.jit.simd import BLOCK, LANES, ROW, Pointer, lane, minimum, pointer, reinterpret
from kernels.laws.base import Floats
from kernels.path.recursions import Loads

LOWEST, HIGHEST = -24, 40
_LOWEST_BITS = (1023 + LOWEST) << 52
# Rows of a table, with A = a(x) / θ and B = b(x) / (1 − θ):
# min(1, B / A) − min(1, A / B), then A, then B.
BALANCE, EMPTY, ONE = range(3)


class Coins(NamedTuple):
    # Each point's three rows, end to end.
    tables: np.ndarray
    # For each point: where its rows start, their mantissa bits, and μ.
    offsets: np.ndarray
    bits: np.ndarray
    service_rates: np.ndarray
    uniforms: np.ndarray
    # The wait before the block, in each lane of the present pack.
    waits_before: np.ndarray


def table_nodes(bits: int) -> Floats:
    steps = np.arange(((HIGHEST - LOWEST) << bits) + 2)
    return ((steps << (52 - bits)) + _LOWEST_BITS).view(np.float64)


def build_coins(tables: Sequence[Floats | None], service_rates: Sequence[float]) -> Coins | None:
    if all(table is None for table in tables):
        return None
    rows = [np.zeros((3, 0)) if table is None else table for table in tables]
    return Coins(
        tables=np.concatenate([table.ravel() for table in rows]),
        offsets=np.cumsum([0] + [table.size for table in rows]),
        bits=np.array([(table.shape[1] // (HIGHEST - LOWEST)).bit_length() - 1 for table in rows]),
        service_rates=np.array(service_rates),
        uniforms=np.zeros(ROW),
        waits_before=np.zeros(LANES),
    )


@inline
def _row(coins: Coins, point: int, row: int) -> Pointer:
    start, end = coins.offsets[point], coins.offsets[point + 1]
    return pointer(coins.tables, start + (end - start) // 3 * row)


@inline
def _interpolate(row: Pointer, bits: int, x: float) -> float:
    place = reinterpret(lane(clamp(x, 2.0**LOWEST, 2.0**HIGHEST), 0)) - _LOWEST_BITS
    cell, within = place >> (52 - bits), ((place << bits) & ((1 << 52) - 1)) * 2.0**-52
    return row[cell] + (row[cell + 1] - row[cell]) * within


@kernel
def toss_valid(coins: Coins, point: int, loads: Loads, k: int, gaps: Pointer, ends: Pointer) -> int:
    """List the arrivals that regenerate: those that find nobody or one, if their coin agrees."""
    waits, uniforms = pointer(loads.waits, k % LANES), pointer(coins.uniforms, 0)
    balances, bits = _row(coins, point, BALANCE), coins.bits[point]
    before, gap_scale, count = coins.waits_before[k % LANES], loads.gap_scales[k], 0
    for i in range(BLOCK):
        wait = waits[i * LANES]
        # min(1, B / A) for nobody and min(1, A / B) for one customer are 1 ± the balance,
        # wherever that is below 1.
        sign = 1.0 - 2.0 * (wait > 0)
        chance = 1.0 + sign * _interpolate(balances, bits, before)
        ends[count] = i
        count += (gaps[i] * gap_scale > before) & (uniforms[i] < chance)
        before = wait
    return count


@kernel
def toss_published(coins: Coins, point: int, loads: Loads, k: int, ends: Pointer) -> int:
    """The paper's rule: δ(x) = A(x), times the density of φ over the transition density."""
    waits, uniforms = pointer(loads.waits, k % LANES), pointer(coins.uniforms, 0)
    empty, one, bits = _row(coins, point, EMPTY), _row(coins, point, ONE), coins.bits[point]
    before, count = coins.waits_before[k % LANES], 0
    for i in range(BLOCK):
        wait = waits[i * LANES]
        lesser = minimum(before, wait)
        offered = _interpolate(empty, bits, before) * exp(lesser * -coins.service_rates[point])
        possible = _interpolate(one, bits, before - lane(lesser, 0))
        ends[count] = i
        count += (wait == 0) | (uniforms[i] * possible < lane(offered, 0))
        before = wait
    return count
