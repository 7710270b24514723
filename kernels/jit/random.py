"""Random streams: four SFC64 generators side by side, and the standard variates.

A stream is passed as a pointer to its state. Every `fill_` function writes up to a block, in
whole packs, so its output needs the room of a `ROW`.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from kernels.jit.compiler import inline, kernel
from kernels.jit.elementary import ONE_BITS, finish_log, reduce_log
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
    store,
    words,
)

# a, b, c and the counter of each lane
STATE_SIZE = 4 * LANES


def random_streams(seed: int, replicate: int, shard: int | str, roles: int) -> NDArray[np.float64]:
    """One state for each role. A role's state does not depend on how many roles there are."""
    key = f"{seed}/{replicate}/{shard}".encode()
    hashed = np.frombuffer(hashlib.shake_256(key).digest(roles * 24 * LANES), "<i8")
    states = np.ones((roles, STATE_SIZE), np.int64)
    states[:, : 3 * LANES] = hashed.reshape(roles, -1)
    return states.view(np.float64)


@inline
def _fill(stream: Pointer, out: Pointer, count: int, exponents: Pointer | None) -> None:
    state = words(stream)
    a, b = load(state, 0), load(state, LANES)
    c, counter = load(state, 2 * LANES), load(state, 3 * LANES)
    for i in range(0, count, LANES):
        bits = a + b + counter
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits
        counter += 1
        uniform = reinterpret((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)
        if exponents is None:
            store(out, i, uniform)
        else:
            k, s = reduce_log(uniform)
            store(exponents, i, k)
            store(out, i, s)
    store(state, 0, a)
    store(state, LANES, b)
    store(state, 2 * LANES, c)
    store(state, 3 * LANES, counter)


@kernel
def fill_uniform(stream: Pointer, out: Pointer, count: int) -> None:
    """Uniform on the 2⁵² midpoints of (0, 1): never 0 or 1."""
    _fill(stream, out, count, None)


@kernel
def fill_exponential(stream: Pointer, out: Pointer, count: int, mean: float) -> None:
    # The first half of the logarithm hides behind the generator's integer work.
    exponents = scratch(ROW)
    _fill(stream, out, count, exponents)
    for i in range(0, count, LANES):
        store(out, i, finish_log(load(exponents, i), load(out, i)) * -mean)


@inline
def append_where(accepted: Pack, values: Pack, out: Pointer, size: int) -> int:
    """Append the accepted lanes to `out` without a branch, and return its new size."""
    bits = lane_bits(accepted)
    for k in range(LANES):
        out[size] = lane(values, k)
        size += (bits >> k) & 1
    return size
