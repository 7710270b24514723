"""A binary heap with the least key first. Where `values` is not None, they follow their keys.

The caller keeps the size, and room for one entry more.
"""

from kernels.jit.bits import choose
from kernels.jit.compiler import inline
from kernels.jit.simd import Pointer, reinterpret


@inline
def push(keys: Pointer, values: Pointer | None, size: int, key: float, value: float) -> None:
    place = size
    while place:
        parent = (place - 1) >> 1
        key, value = _pass(keys, values, place, parent, keys[parent] > key, key, value)
        place = parent
    _put(keys, values, place, key, value)


@inline
def replace_least(
    keys: Pointer, values: Pointer | None, size: int, key: float, value: float
) -> None:
    """To remove the least entry instead, shrink the size and pass the entry that fell off."""
    place, child = 0, 1
    while child < size:
        child += (child + 1 < size) & (keys[child + 1] < keys[child])
        key, value = _pass(keys, values, place, child, keys[child] < key, key, value)
        place, child = child, 2 * child + 1
    _put(keys, values, place, key, value)


@inline
def _pass(
    keys: Pointer,
    values: Pointer | None,
    hole: int,
    other: int,
    moves: bool,
    key: float,
    value: float,
) -> tuple[float, float]:
    """Fill the hole with the other entry if it moves, or else with the one in hand. Returns the
    one left over. Going on to the end like this is faster than a branch that often fails.
    """
    keys[hole], key = _either(moves, keys[other], key), _either(moves, key, keys[other])
    if values is not None:
        values[hole], value = (
            _either(moves, values[other], value),
            _either(moves, value, values[other]),
        )
    return key, value


@inline
def _either(condition: bool, yes: float, no: float) -> float:
    return reinterpret(choose(condition, reinterpret(yes), reinterpret(no)))


@inline
def _put(keys: Pointer, values: Pointer | None, place: int, key: float, value: float) -> None:
    keys[place] = key
    if values is not None:
        values[place] = value
