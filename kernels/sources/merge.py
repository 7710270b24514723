"""Merging streams in a binary tree. Only gaps are ever stored, so no clock loses digits.

The n streams are the leaves, node n + k merges the nodes 2k and 2k + 1, and the last is the root.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import State
from kernels.jit.simd import (
    BLOCK,
    ROW,
    aligned_zeros,
    lane,
    lane_bits,
    minimum,
    pointer,
    splat,
    where,
)
from kernels.sources.base import STREAM_MASK

# In place of a node: the root is full.
DONE = -1


@dataclass(eq=False)
class Tree(State):
    leaves: int
    # For each node: a block, how much of it is written, and how much its parent has used.
    # Each row of gaps has room for their log densities behind it.
    gaps: np.ndarray
    tags: np.ndarray
    next_gaps: np.ndarray | None
    filled: np.ndarray
    taken: np.ndarray

    @classmethod
    def of(cls, leaves: int, looks_ahead: bool) -> "Tree":
        nodes = 2 * leaves - 1
        blocks = aligned_zeros(nodes, 2 * ROW), aligned_zeros(nodes, ROW, dtype=np.int64)
        next_gaps = aligned_zeros(nodes, ROW) if looks_ahead else None
        return cls(leaves, *blocks, next_gaps, np.zeros(nodes, np.int64), np.full(nodes, BLOCK))


@inline
def work_on(tree: Tree, node: int) -> int:
    """Take a step towards filling an inner node. Returns the node that needs work next."""
    left = 2 * (node - tree.leaves)
    if tree.filled[node] == BLOCK:
        return refilled(tree, node)
    if tree.taken[left] == BLOCK:
        return left
    if tree.taken[left + 1] == BLOCK:
        return left + 1
    _merge(tree, node, left, tree.next_gaps)
    return node


@inline
def refilled(tree: Tree, node: int) -> int:
    """Hand a full block to the node's parent, and return that parent."""
    tree.filled[node] = tree.taken[node] = 0
    return tree.leaves + node // 2 if node < 2 * tree.leaves - 2 else DONE


@kernel
def _merge(tree: Tree, node: int, left: int, next_gaps: np.ndarray | None) -> None:
    """Merge two children into their parent, until it is full or one of them runs out.

    A high bit of a tag stays set only if it is set for the gaps in progress on both sides.
    """
    gaps_a, gaps_b = pointer(tree.gaps[left], 0), pointer(tree.gaps[left + 1], 0)
    tags_a, tags_b = pointer(tree.tags[left], 0), pointer(tree.tags[left + 1], 0)
    gaps, tags = pointer(tree.gaps[node], 0), pointer(tree.tags[node], 0)
    i, j, filled = tree.taken[left], tree.taken[left + 1], tree.filled[node]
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
        if next_gaps is not None:
            taken = i + ((ROW + j - i) & -step)
            pointer(next_gaps, node * ROW)[filled] = pointer(next_gaps, left * ROW)[taken]
        a, b = where(b_first, a - b, next_a), where(b_first, next_b, b - a)
        next_a, next_b = (
            where(b_first, next_a, gaps_a[i + 2]),
            where(b_first, gaps_b[j + 2], next_b),
        )
        i, j, filled = i + 1 - step, j + step, filled + 1
    gaps_a[i], gaps_b[j] = lane(a, 0), lane(b, 0)
    tree.taken[left], tree.taken[left + 1], tree.filled[node] = i, j, filled
