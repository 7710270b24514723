"""Cutting a grid into equal boxes, as Zarr cuts an array into chunks."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

Region = tuple[slice, ...]


class Blocks:
    """Numbered in the order of an array's elements. Those at the far edges may be smaller."""

    def __init__(self, grid: tuple[int, ...], points: int, order: Sequence[int]) -> None:
        """At most this many points in each, whole along the first dimensions in `order`."""
        shape = [1] * len(grid)
        for dimension in order:
            cuts = math.ceil(grid[dimension] / max(points, 1))
            shape[dimension] = math.ceil(grid[dimension] / cuts)
            points //= shape[dimension]
        self.grid, self.shape = grid, tuple(shape)
        self._counts = [math.ceil(size / step) for size, step in zip(grid, shape, strict=True)]

    def __len__(self) -> int:
        return math.prod(self._counts)

    def place(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self._counts))) if self.grid else ()

    def region(self, number: int) -> Region:
        return tuple(
            slice(k * step, min((k + 1) * step, size))
            for k, step, size in zip(self.place(number), self.shape, self.grid, strict=True)
        )

    def part(self, array: np.ndarray, number: int) -> np.ndarray:
        """A view, even where the grid has no dimensions."""
        index: Any = (*self.region(number), ...)
        return np.asarray(array[index])

    def shape_of(self, number: int) -> tuple[int, ...]:
        return tuple(edge.stop - edge.start for edge in self.region(number))

    def indices(self, number: int) -> Iterator[tuple[int, ...]]:
        """Where each of its points lies in the grid."""
        return itertools.product(*(range(edge.start, edge.stop) for edge in self.region(number)))

    def touching(self, region: Region) -> list[int]:
        numbers = [0]
        for edge, step, count in zip(region, self.shape, self._counts, strict=True):
            places = range(edge.start // step, (edge.stop - 1) // step + 1)
            numbers = [number * count + k for number in numbers for k in places]
        return numbers
