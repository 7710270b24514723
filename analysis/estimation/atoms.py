"""The graph of a distribution function between its edges, with its jumps at atoms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.laws.base import Floats

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Lattice:
    # Atoms may lie at the multiples of this, unless it is 0.
    step: float = 0.0
    # Whether there is no mass between them
    is_all: bool = False

    def points_up_to(self, x: Floats) -> Floats:
        return np.floor(x / self.step + _ROUNDING)


class Graph(NamedTuple):
    """Corners, in order. A jump is two corners at the same place."""

    places: Floats
    chances: Floats
    lattice: Lattice

    @classmethod
    def of(cls, edges: Floats, cdf: Floats, lattice: Lattice) -> "Graph":
        if not lattice.step:
            return cls(edges, cdf, lattice)
        points = lattice.points_up_to(edges)
        (cells,) = np.nonzero(np.diff(points) == 1)
        atoms = np.minimum(points[cells + 1] * lattice.step, edges[cells + 1])
        masses, (before, after) = np.diff(cdf), np.zeros((2, cells.size))
        if not lattice.is_all:
            # The lesser of two neighbours, since either may hold an atom too
            densities = np.pad(masses / np.diff(edges), 2)
            left = np.minimum(densities[cells], densities[cells + 1])
            right = np.minimum(densities[cells + 3], densities[cells + 4])
            before = np.minimum(left * (atoms - edges[cells]), masses[cells])
            after = np.minimum(right * (edges[cells + 1] - atoms), masses[cells] - before)
        corners = np.column_stack([cdf[cells] + before, cdf[cells + 1] - after]).ravel()
        between = np.repeat(cells + 1, 2)
        places = np.insert(edges, between, np.repeat(atoms, 2))
        return cls(places, np.maximum.accumulate(np.insert(cdf, between, corners)), lattice)

    def quantiles(self, levels: Floats) -> Floats:
        """The least x with F(x) ≥ level, or NaN beyond the last edge."""
        upper = self._reaching(levels)
        lower, high = np.maximum(upper - 1, 0), self.chances[upper]
        low = self.chances[lower]
        with np.errstate(divide="ignore", invalid="ignore"):
            # Tails are nearly exponential over so short a stretch.
            by_tail = np.log((1 - low) / (1 - levels)) / np.log((1 - low) / (1 - high))
            part = np.where(high < 1, by_tail, (levels - low) / (high - low))
        part = np.where(upper > 0, part, 0).clip(0, 1)
        found = self.places[lower] + part * (self.places[upper] - self.places[lower])
        if self.lattice.is_all:
            found = np.ceil(found / self.lattice.step - _ROUNDING) * self.lattice.step
        if self.lattice.step:
            # So that three tenths are 0.3
            found = np.array([float(f"{value:.13g}") for value in found])
        return np.where(high >= levels * (1 - 1e-15), found, np.nan)

    def resolution(self, levels: Floats) -> Floats:
        """How far off those quantiles may be, because the mass between two edges is uneven."""
        upper, widths = self._reaching(levels), np.diff(self.places)
        masses = np.diff(self.chances)
        densities = np.divide(masses, widths, out=np.zeros(widths.size), where=widths > 0)
        densities, widths = np.pad(densities, 2, "edge"), np.append(0, widths)
        left, own, right = densities[upper], densities[upper + 1], densities[upper + 2]
        bend = np.divide(np.abs(own - (left + right) / 2), own, out=0 * own, where=own > 0)
        return widths[upper] * np.minimum(bend, 1)

    def around(self, levels: Floats) -> tuple[Floats, Floats]:
        """The corners on either side of those quantiles."""
        upper, found = self._reaching(levels), self.quantiles(levels)
        low, high = self.places[np.maximum(upper - 1, 0)], self.places[upper]
        return np.where(low < high, low, found), np.where(
            low < high, np.maximum(high, found), found
        )

    def at(self, x: Floats) -> Floats:
        return np.interp(x, self.places, self.chances)

    def is_resolved(self, x: Floats) -> np.ndarray:
        """Whether `at` can be believed there: no atoms hide in the same stretch."""
        upper = self.places.searchsorted(x).clip(1, self.places.size - 1)
        is_inside = (self.places[0] <= x) & (x <= self.places[-1])
        width = self.places[upper] - self.places[upper - 1]
        return is_inside & (width <= (self.lattice.step or np.inf))

    @property
    def jumps(self) -> Floats:
        return self.places[1:][self.places[1:] == self.places[:-1]]

    def _reaching(self, levels: Floats) -> np.ndarray:
        # Rounding must not push a level that is met exactly on to the next edge.
        return np.minimum(self.chances.searchsorted(levels * (1 - 1e-15)), self.chances.size - 1)
