"""The distributions of the wait and the response of GI/G/1, from the wait's jumps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from analysis.exact.spitzer import Jumps
from kernels.laws.base import Floats

# Times this close, in relative terms, are a tie.
TIE = 1e-11
_COARSE_SIZE = 1024


class LatticeTails:
    """The laws of the wait and the response: on the lattice, and on coarser ones further out."""

    def __init__(self, jumps: Jumps, sums: tuple[Floats, Floats], zero: float, exact: bool) -> None:
        self.service, self.step = jumps.service, jumps.step
        self.sums, self.zero, self.exact = sums, zero, exact
        self.size = jumps.near.size // 3
        self.reach = self.step * (self.size - 1)
        self._tables: dict[int, tuple[Floats, Floats, Floats]] = {}

    def _table(self, scale: int) -> tuple[Floats, Floats, Floats]:
        """Times x up to reach·4^scale, P(W > x), and P(W > 0, W + S > x)."""
        if scale not in self._tables:
            size = _COARSE_SIZE if scale else self.size
            step = self.reach * 4.0**scale / (size - 1)
            z, forward, back = power_series(size)
            jumps = np.diff(np.interp(step * np.arange(size + 1), *self.sums)) / step
            wait = np.exp((z - 1) * forward(jumps))
            waits = (1 - wait) / (1 - z)
            responses = waits + (wait - self.zero) * forward(self.service.lattice_tail(step, size))
            x, start = np.append(0, step * (np.arange(size) + 0.5)), 1 - self.zero
            self._tables[scale] = (
                x,
                np.append(start, back(waits)),
                np.append(start, back(responses)),
            )
        return self._tables[scale]

    def _read(self, x: Floats, column: int) -> Floats:
        scales = np.ceil(np.log2(np.clip(x / self.reach, 1, 2.0**60)) / 2).astype(int)
        found = np.empty(x.shape)
        for scale in np.unique(scales).tolist():
            table, chosen = self._table(scale), scales == scale
            found[chosen] = np.interp(x[chosen], table[0], table[column])
        return found

    def _past_ties(self, x: Floats) -> Floats:
        nudged = x + TIE * (np.abs(x) + self.service.shift)
        return (np.floor(nudged / self.step) + 0.5) * self.step if self.exact else nudged

    def wait(self, x: Floats) -> Floats:
        return self._read(self._past_ties(x), 1)

    def response(self, x: Floats, blur: float = 0) -> Floats:
        """With `blur`, the service's own jumps are averaged over a cell of that width."""
        service = self.service
        at = self._past_ties(x - service.shift)
        alone = service.tail(np.maximum(at, -service.shift))
        if blur:
            low, high = service.excess(at[1:] - blur / 2), service.excess(at[1:] + blur / 2)
            alone[1:] = (low - high) / blur
        return self.zero * alone + self._read(at, 2)

    def clipped_response(self, x: float) -> float:
        """E[min(W + S, x)], for x within the lattice's reach."""
        service = self.service
        at, sums = x - service.shift, self.step * np.append(0, np.cumsum(self._table(0)[2][1:]))
        alone = service.mean - service.excess(np.array(at))
        waited = np.interp(at, self.step * np.arange(sums.size), sums)
        return float(service.shift + self.zero * alone + waited) if at > 0 else x


def power_series(size: int) -> tuple[Any, Callable[[Floats], Any], Callable[[Any], Floats]]:
    """Points z inside the unit circle, and maps from `size` coefficients to values and back."""
    length = fft.next_fast_len(4 * size, real=True)
    damping = np.exp(-28 / length * np.arange(size))
    z = np.exp(-(28 + 2j * np.pi * np.arange(length // 2 + 1)) / length)
    return (
        z,
        lambda a: fft.rfft(a * damping, length),
        lambda f: fft.irfft(f, length)[:size] / damping,
    )
