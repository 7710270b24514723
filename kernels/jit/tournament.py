"""A tournament tree, which gives the least of some times and replaces it without a branch.

Node k has the children 2k and 2k + 1, the root is node 1, and the leaves follow the inner nodes.
Times must not be negative: their bits are compared as integers, which is faster.
"""

import numpy as np

from kernels.jit.bits import choose
from kernels.jit.compiler import inline
from kernels.jit.simd import Pointer, reinterpret, words


def leaves_for(size: int) -> int:
    return 1 << (size - 1).bit_length()


def tournament_of(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node: the least time below it, and that one's leaf."""
    leaves = leaves_for(times.size)
    keys, winners = np.full(2 * leaves, np.inf), np.arange(2 * leaves)
    keys[leaves:][: times.size] = times
    while leaves := leaves // 2:
        left = np.arange(2 * leaves, 4 * leaves, 2)
        better = left + (keys[left + 1] < keys[left])
        keys[leaves : 2 * leaves], winners[leaves : 2 * leaves] = keys[better], winners[better]
    return keys, winners


@inline
def replace_winner(keys: Pointer, winners: Pointer, winner: int, time: float) -> tuple[int, float]:
    """Returns the new winner and its time."""
    node, bits, key = winner, words(keys), reinterpret(time)
    while node > 1:
        bits[node], winners[node] = key, winner
        rival, loses = node ^ 1, bits[node ^ 1] < key
        key, winner = choose(loses, bits[rival], key), choose(loses, winners[rival], winner)
        node >>= 1
    bits[1], winners[1] = key, winner
    return winner, reinterpret(key)
