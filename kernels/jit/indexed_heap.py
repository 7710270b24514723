"""A binary heap of numbered slots, from which any slot can be taken out.

Keys that differ by at most `slack` count as equal, and then the slots' `orders` decide.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import State
from kernels.jit.simd import pointer


def doubled(array: np.ndarray) -> np.ndarray:
    larger = np.zeros(2 * array.size, array.dtype)
    larger[: array.size] = array
    return larger


@dataclass(eq=False)
class Heap(State):
    slack: float
    # One element
    size: np.ndarray
    # For each place. Infinity follows the last key.
    keys: np.ndarray
    slots: np.ndarray
    # For each slot
    places: np.ndarray
    orders: np.ndarray

    @classmethod
    def of(cls, slots: int, slack: float) -> "Heap":
        size, keys = np.zeros(1, np.int64), np.full(slots + 1, np.inf)
        return cls(slack, size, keys, *np.zeros((3, slots + 1), np.int64))

    def make_room(self) -> None:
        """For twice as many slots."""
        arrays = self.keys, self.slots, self.places, self.orders
        self.keys, self.slots, self.places, self.orders = map(doubled, arrays)
        self.publish()


@inline
def size_of(heap: Heap) -> int:
    return pointer(heap.size, 0)[0]


@inline
def key_at(heap: Heap, place: int) -> float:
    return pointer(heap.keys, 0)[place]


@inline
def slot_at(heap: Heap, place: int) -> int:
    return pointer(heap.slots, 0)[place]


@inline
def key_of(heap: Heap, slot: int) -> float:
    return key_at(heap, pointer(heap.places, 0)[slot])


@kernel
def add(heap: Heap, key: float, order: int, slot: int) -> None:
    size = size_of(heap)
    pointer(heap.size, 0)[0], pointer(heap.keys, 0)[size + 1] = size + 1, np.inf
    pointer(heap.orders, 0)[slot] = order
    _rise(heap, size, key, slot)


@kernel
def remove(heap: Heap, slot: int) -> None:
    """The hole sinks to a leaf, and the last entry rises from there, which is seldom far."""
    place, size = pointer(heap.places, 0)[slot], size_of(heap) - 1
    key, last = key_at(heap, size), slot_at(heap, size)
    pointer(heap.size, 0)[0], pointer(heap.keys, 0)[size] = size, np.inf
    if place < size:
        child = 2 * place + 1
        while child < size:
            child += _comes_before(heap, key_at(heap, child + 1), slot_at(heap, child + 1), child)
            _put(heap, place, key_at(heap, child), slot_at(heap, child))
            place, child = child, 2 * child + 1
        _rise(heap, place, key, last)


@inline
def _rise(heap: Heap, place: int, key: float, slot: int) -> None:
    while place and _comes_before(heap, key, slot, (place - 1) >> 1):
        parent = (place - 1) >> 1
        _put(heap, place, key_at(heap, parent), slot_at(heap, parent))
        place = parent
    _put(heap, place, key, slot)


@inline
def _comes_before(heap: Heap, key: float, slot: int, place: int) -> bool:
    other, orders = key_at(heap, place), pointer(heap.orders, 0)
    if abs(key - other) <= heap.slack:
        return orders[slot] < orders[slot_at(heap, place)]
    return key < other


@inline
def _put(heap: Heap, place: int, key: float, slot: int) -> None:
    pointer(heap.keys, 0)[place], pointer(heap.slots, 0)[place] = key, slot
    pointer(heap.places, 0)[slot] = place
