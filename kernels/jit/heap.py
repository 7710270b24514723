"""A binary heap with the least key first. Where `values` is not None, they follow their keys.

The caller keeps the size, and room for one entry more.
"""

from kernels.jit.compiler import inline
from kernels.jit.simd import Pointer


@inline
def push(keys: Pointer, values: Pointer | None, size: int, key: float, value: float) -> None:
    place = size
    while place and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place] = keys[parent]
        if values is not None:
            values[place] = values[parent]
        place = parent
    keys[place] = key
    if values is not None:
        values[place] = value


@inline
def replace_least(
    keys: Pointer, values: Pointer | None, size: int, key: float, value: float
) -> None:
    """To remove the least entry instead, shrink the size and pass the entry that fell off."""
    place, child = 0, 1
    while child < size:
        child += (child + 1 < size) & (keys[child + 1] < keys[child])
        if key <= keys[child]:
            break
        keys[place] = keys[child]
        if values is not None:
            values[place] = values[child]
        place, child = child, 2 * child + 1
    keys[place] = key
    if values is not None:
        values[place] = value
