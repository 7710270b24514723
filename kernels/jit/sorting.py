"""Sorting in place. Where `values` is not None, they follow their keys."""

from kernels.jit.compiler import inline, kernel
from kernels.jit.simd import LANES, Pointer, load, scratch, splat, store, where, words

# Up to here, comparing all pairs without a branch is faster.
_MOST_RANKED = 384
_ROOM = _MOST_RANKED + 4 * LANES


@kernel
def sort(keys: Pointer, values: Pointer | None, size: int) -> None:
    if size <= _MOST_RANKED:
        _rank_sort(keys, values, size)
    else:
        _shell_sort(keys, values, size)


@inline
def _rank_sort(keys: Pointer, values: Pointer | None, size: int) -> None:
    """A key's place is the number of smaller ones, plus the equal ones placed before it."""
    old_keys, old_values = scratch(_ROOM), scratch(_ROOM)
    ranks, equal = words(scratch(_ROOM)), words(scratch(_ROOM))
    for i in range(size):
        old_keys[i], old_values[i], equal[i] = keys[i], 0.0 if values is None else values[i], 0
    for i in range(0, size, 2 * LANES):
        near, far = load(old_keys, i), load(old_keys, i + LANES)
        below_near = below_far = splat(0)
        for j in range(size):
            below_near += where(near > keys[j], splat(1), 0)
            below_far += where(far > keys[j], splat(1), 0)
        store(ranks, i, below_near)
        store(ranks, i + LANES, below_far)
    for i in range(size):
        place = ranks[i] + equal[ranks[i]]
        keys[place], equal[ranks[i]] = old_keys[i], equal[ranks[i]] + 1
        if values is not None:
            values[place] = old_values[i]


@inline
def _shell_sort(keys: Pointer, values: Pointer | None, size: int) -> None:
    step = 1
    while step * 9 < size:
        step = 3 * step + 1
    while step:
        for i in range(step, size):
            key, value, place = keys[i], 0.0 if values is None else values[i], i
            while place >= step and keys[place - step] > key:
                keys[place] = keys[place - step]
                if values is not None:
                    values[place] = values[place - step]
                place -= step
            keys[place] = key
            if values is not None:
                values[place] = value
        step //= 3
