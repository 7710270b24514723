"""A binary heap of numbered slots, with the least key first. The caller keeps its size.

Keys that differ by at most `slack` count as equal, and then the slots' `orders` decide.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Fixed, State
from kernels.jit.simd import pointer


def doubled(array: np.ndarray) -> np.ndarray:
    larger = np.zeros(2 * array.size, array.dtype)
    larger[: array.size] = array
    return larger


@dataclass(eq=False)
class Heap(State):
    # Whether any slot can be removed, or only the first
    is_indexed: Fixed
    # 1 if the least order comes first, −1 if the greatest does, and 0 if keys are never equal
    sign: Fixed
    slack: float
    # For each place. Infinity follows the last key.
    keys: np.ndarray
    slots: np.ndarray
    # For each slot
    places: np.ndarray
    orders: np.ndarray

    @classmethod
    def of(cls, orders: np.ndarray, slack: float, is_indexed: bool, sign: int = 1) -> "Heap":
        keys, slots = np.full(orders.size + 1, np.inf), np.zeros((2, orders.size + 1), np.int64)
        return cls(Fixed(is_indexed), Fixed(sign), slack, keys, slots[0], slots[1], orders)

    def double(self, orders: np.ndarray) -> None:
        self.keys, self.slots, self.places = map(doubled, (self.keys, self.slots, self.places))
        self.orders = orders
        self.publish()


@inline
def key_at(heap: Heap, place: int) -> float:
    return pointer(heap.keys, 0)[place]


@inline
def slot_at(heap: Heap, place: int) -> int:
    return pointer(heap.slots, 0)[place]


@inline
def place_of(heap: Heap, slot: int) -> int:
    return pointer(heap.places, 0)[slot] if heap.is_indexed else 0


@inline
def add(heap: Heap, size: int, key: float, slot: int) -> None:
    """`size` does not count the new slot."""
    pointer(heap.keys, 0)[size + 1] = np.inf
    _rise(heap, size, key, slot)


@inline
def remove(heap: Heap, size: int, slot: int) -> None:
    """Nor this one. The hole sinks to a leaf, and the last entry rises from there."""
    place, key, last = place_of(heap, slot), key_at(heap, size), slot_at(heap, size)
    pointer(heap.keys, 0)[size] = np.inf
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
    if heap.sign and abs(key - other) <= heap.slack:
        return heap.sign * orders[slot] < heap.sign * orders[slot_at(heap, place)]
    return key < other


@inline
def _put(heap: Heap, place: int, key: float, slot: int) -> None:
    pointer(heap.keys, 0)[place], pointer(heap.slots, 0)[place] = key, slot
    if heap.is_indexed:
        pointer(heap.places, 0)[slot] = place
