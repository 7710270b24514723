"""Random streams: four SFC64 generators side by side, and the standard variates.

A stream is passed as a pointer to its state. Every `fill_` function writes up to a block, in
whole packs, so its output needs the room of a `ROW`.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from kernels.jit.compiler import inline, kernel
from kernels.jit.elementary import ONE_BITS, finish_log, log, reduce_log
from kernels.jit.simd import (
    LANES,
    ROW,
    Pack,
    Pointer,
    lane,
    lane_bits,
    load,
    reinterpret,
    scratch,
    sqrt,
    store,
    words,
)

# a, b, c and the counter of each lane
STATE_SIZE = 4 * LANES
_State = tuple[Pack, Pack, Pack, Pack]
_LAG = 8 * LANES


def random_streams(seed: int, replicate: int, shard: int | str, roles: int) -> NDArray[np.float64]:
    """One state for each role. A role's state does not depend on how many roles there are."""
    key = f"{seed}/{replicate}/{shard}".encode()
    hashed = np.frombuffer(hashlib.shake_256(key).digest(roles * 24 * LANES), "<i8")
    states = np.ones((roles, STATE_SIZE), np.int64)
    states[:, : 3 * LANES] = hashed.reshape(roles, -1)
    return states.view(np.float64)


@inline
def _read_state(stream: Pointer) -> _State:
    state = words(stream)
    return load(state, 0), load(state, LANES), load(state, 2 * LANES), load(state, 3 * LANES)


@inline
def _write_state(stream: Pointer, state: _State) -> None:
    for k in range(4):
        store(words(stream), k * LANES, state[k])


@inline
def _next_uniform(state: _State) -> tuple[Pack, _State]:
    a, b, c, counter = state
    bits = a + b + counter
    uniform = reinterpret((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)
    return uniform, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, counter + 1)


@kernel
def fill_uniform(stream: Pointer, out: Pointer, count: int) -> None:
    """Uniform on the 2⁵² midpoints of (0, 1): never 0 or 1."""
    state = _read_state(stream)
    for i in range(0, count, LANES):
        uniform, state = _next_uniform(state)
        store(out, i, uniform)
    _write_state(stream, state)


@kernel
def fill_exponential(stream: Pointer, out: Pointer, count: int, mean: float) -> None:
    # The second half of each logarithm lags, so that it never waits for the first half's division
    # and can run beside the generator's integer work.
    state, exponents = _read_state(stream), scratch(ROW)
    end = -(-count // LANES) * LANES
    lag = min(end, _LAG)
    for i in range(0, lag, LANES):
        state = _begin_log(state, exponents, out, i)
    for i in range(lag, end, LANES):
        state = _begin_log(state, exponents, out, i)
        _end_log(exponents, out, i - _LAG, -mean)
    for i in range(end - lag, end, LANES):
        _end_log(exponents, out, i, -mean)
    _write_state(stream, state)


@inline
def _begin_log(state: _State, exponents: Pointer, out: Pointer, i: int) -> _State:
    uniform, state = _next_uniform(state)
    k, s = reduce_log(uniform)
    store(exponents, i, k)
    store(out, i, s)
    return state


@inline
def _end_log(exponents: Pointer, out: Pointer, i: int, factor: float) -> None:
    store(out, i, finish_log(load(exponents, i), load(out, i)) * factor)


@inline
def polar_normals(first: Pack, second: Pack, sd: float) -> tuple[Pack, Pack, Pack]:
    """Marsaglia's method: from two uniforms, whether they are accepted, and two normal variates."""
    x, y = 2.0 * first - 1.0, 2.0 * second - 1.0
    square = x * x + y * y
    stretch = sd * sqrt(-2.0 * log(square) / square)
    return square < 1.0, x * stretch, y * stretch


@inline
def append_where(accepted: Pack, values: Pack, out: Pointer, size: int) -> int:
    """Append the accepted lanes to `out` without a branch, and return its new size."""
    bits = lane_bits(accepted)
    for k in range(LANES):
        out[size] = lane(values, k)
        size += (bits >> k) & 1
    return size
