"""The wait of GI/G/1 as a compound Poisson sum (Spitzer, Trans. AMS 82, 1956).

Its jumps have the measure ν = Σ P(Xₙ ∈ dx) / n on x > 0, where Xₙ sums n services less n gaps.
With φ the transform of X₁, that of ν is −log(1 − φ). High frequencies are inverted on a lattice,
as by Grübel (ORSA J. Computing 3, 1991). Low ones, where heavy tails and heavy traffic live, are
inverted on a geometric grid, so that no tail is cut off.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, interpolate, special

from kernels.laws.base import Floats, Law
from kernels.laws.palm import Palm

# The geometric grids have this step in the logarithm. The unit is about one service time.
_STEP = 1 / 48
_TIMES = np.exp(_STEP * np.arange(-24 * 48, 55 * 48))
_FREQUENCIES = np.exp(_STEP * np.arange(-50 * 48, 2 * 48))
# ν is found at these times.
_PLACES = np.exp(_STEP * np.arange(-12 * 48, 34 * 48))
_STENCIL = np.arange(-3, 5)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_NODES, _WEIGHTS = legendre.leggauss(5)
_MOST_KINKS = 5000
# The lattice's period, in units of 1 / the frequency at which the two bands meet
_PERIOD = 256
# The bands overlap by this share of that frequency.
_BLEND = 0.17


@dataclass(frozen=True)
class ShiftedLaw:
    """scale·X − shift, which is never negative."""

    law: Law | Palm
    scale: float
    shift: float = 0.0

    @property
    def mean(self) -> float:
        return self.law.mean * self.scale - self.shift

    @property
    def kinks(self) -> Floats:
        return self.law.breakpoints * self.scale - self.shift

    def tail(self, x: Floats) -> Floats:
        return self.law.tail((x + self.shift) / self.scale)

    def excess(self, x: Floats) -> Floats:
        """E[(X − x)⁺]."""
        return self.law.mean * self.scale * self.law.equilibrium_tail((x + self.shift) / self.scale)

    def lattice_tail(self, step: float, size: int) -> Floats:
        """P(X > k·step), once X is rounded up or down at random so as to keep its mean."""
        return -np.diff(self.excess(step * np.arange(size + 1, dtype=float))) / step

    def excess_transform(self) -> Any:
        """∫ exp(−iωx)·E[(X − x)⁺] dx at the low frequencies."""
        kinks = self.kinks[self.kinks > _TIMES[4]]
        kinks = np.log(kinks[:: -1 - kinks.size // _MOST_KINKS] / _TIMES[0]) / _STEP
        cuts = np.union1d(np.arange(3, _TIMES.size - 4), kinks[kinks < _TIMES.size - 5])
        cells, halves = cuts[:-1].astype(int), np.diff(cuts)[:, None] / 2
        places = cuts[:-1, None] + halves * (_NODES + 1)
        x = _TIMES[0] * np.exp(_STEP * places)
        terms, moments = self.excess(x) * x * _STEP * halves * _WEIGHTS, []
        for _ in _STENCIL:
            moments.append(terms.sum(axis=1))
            terms = terms * (places - cells[:, None])
        # Interpolating exp(−iωx) moves each node's weight to the grid points around it.
        spread = np.transpose(moments) @ _LAGRANGE
        weights = np.bincount((cells[:, None] + _STENCIL).ravel(), spread.ravel(), _TIMES.size)
        return _fourier(weights, _TIMES, _FREQUENCIES)


def _fade(x: Floats, middle: float, width: float) -> Floats:
    return special.erfc((x - middle) / width) / 2


def _fourier(weights: Any, nodes: Floats, targets: Floats) -> Any:
    """Σ weight·exp(−i·node·target) between geometric grids.

    A smooth function adds nothing where the wave is fast, so the wave fades out there.
    """
    phases = nodes[0] * targets[0] * np.exp(_STEP * np.arange(nodes.size + targets.size - 1))
    wave = np.exp(-1j * np.minimum(phases, 150)) * _fade(phases, 72, 12) * (phases < 150)
    return np.convolve(wave, weights[::-1], "valid")


def low_band(gap: ShiftedLaw, service: ShiftedLaw) -> Any:
    """log((1 − φ) / (−iω·drift)) at the low frequencies. It keeps its digits as it nears 0."""
    s = 1j * _FREQUENCIES
    of_gap, of_service = np.conj(s * gap.excess_transform()), s * service.excess_transform()
    both = s * (gap.mean - of_gap) * (service.mean - of_service)
    return special.log1p((of_service - of_gap - both) / (gap.mean - service.mean))


class Jumps:
    """ν for the two laws on a lattice of `size` points: `near` on that lattice, and `far` off it.

    1 − φ is divided by 1 − exp(iω·step), which removes its zero and changes ν only below 0.
    """

    def __init__(
        self, gap: ShiftedLaw, service: ShiftedLaw, low: Any, step: float, size: int
    ) -> None:
        self.service, self.step, self.drift = service, step, gap.mean - service.mean
        cutoff = _PERIOD / (step * size)
        lattice = step * np.arange(size // 2, dtype=float)
        high = self._high_band(gap, size)

        half = _FREQUENCIES * step / 2
        band = (1j * half - half**2 / 6 - half**4 / 180 - low) * _fade(
            _FREQUENCIES / cutoff, 1, _BLEND
        )
        weights = np.conj(band) * _FREQUENCIES * _STEP / np.pi
        density = _fourier(weights, _FREQUENCIES, _PLACES).real
        self._smooth = interpolate.make_interp_spline(np.log(_PLACES), density * _PLACES, k=9)
        # The low band is so smooth that a few of its values give all those on the lattice.
        knots = np.linspace(0, lattice[-1], 8192)
        x = np.maximum(knots, _PLACES[0])
        on_lattice = step * interpolate.CubicSpline(knots, self._smooth(np.log(x)) / x)(lattice)
        self.near = (high[: lattice.size] + on_lattice) * _fade(lattice * cutoff, 90, 7)
        self.near[0] -= math.log(self.drift / step)
        # ν just below 0, with what the division took away
        self.below = high[-8:] + on_lattice[0] + 1 / np.arange(8, 0, -1)

        self._far_share = lambda x: _fade(-x * cutoff, -90, 7)
        # Far out, a jump is one long service. `unrest` tells how far the walk is from that limit.
        self._limit = self._far_share(_PLACES) * service.tail(_PLACES) / self.drift
        self._excess = self._far_share(_PLACES) * density - self._limit
        self._unrest = np.interp(1 / _PLACES, _FREQUENCIES, np.maximum.accumulate(np.abs(low)))
        self._unrest[(self._unrest > 0.2) | (_PLACES * cutoff < 128)] = math.inf

    def _high_band(self, gap: ShiftedLaw, size: int) -> Floats:
        reach = np.arange(size * 5 // 8) * _PERIOD / size
        fade = _fade(reach, 80, 16)
        of_gap, of_service = (
            fft.rfft(time.lattice_tail(self.step, reach.size) * fade, size)
            for time in (gap, self.service)
        )
        angles = 2 * np.pi / size * np.arange(of_gap.size)
        z = np.exp(-1j * angles)
        ratio = (1 - (1 - z) * of_service) * np.conj(of_gap) - z * of_service
        ratio[0] = self.drift / self.step
        logs = np.log(np.abs(ratio) * self.step / self.drift) + 1j * np.angle(ratio)
        return fft.irfft(-logs * _fade(-angles * size / _PERIOD, -1, _BLEND), size)

    def cumulant(self, order: int) -> tuple[float, float, float]:
        """∫ x^order dν over x > 0, the error of its far part, and where ν takes its limit.

        Rounding errors grow with x, so the limit is taken as soon as it is good enough.
        """
        weights = _STEP * _PLACES ** (order + 1)
        limit, sums = self._limit * weights, np.cumsum(self._excess * weights)
        ratio = math.exp(_STEP * min(order + 1 - self.service.law.tail_index, -1e-12))
        seen = min(limit[-1] / max(limit[-2], 1e-300), 1 - 1e-15)
        beyond, as_seen = (limit[-1] * r / (1 - r) for r in (ratio, seen))
        rest = np.cumsum(limit[::-1])[::-1] + beyond
        ahead = np.lib.stride_tricks.sliding_window_view(sums, round(2 / _STEP))[::12]
        errors = np.ptp(ahead, axis=1) + ((rest + 1e-300) * self._unrest)[::12][: len(ahead)]
        best = int(errors.argmin())
        near = self.near[1:] @ (self.step * np.arange(1, self.near.size)) ** order
        total = near + sums[12 * best] + rest[0]
        return total, errors[best] + abs(beyond - as_seen), _PLACES[12 * best]

    def clipped_sums(self, mass: float, end: float) -> tuple[Floats, Floats]:
        """Places x, and ∫ min(y, x) dν(y) at each. `mass` and `end` are from `cumulant(0)`."""
        fine = _STEP / 32
        logs = np.arange(math.log(self.step * self.near.size / 3), math.log(_PLACES[-1]), fine)
        x = np.exp(logs)
        early = x < end
        coarse = np.log(np.maximum(self.service.tail(_PLACES), 1e-300))
        far = x * np.exp(np.interp(logs, np.log(_PLACES), coarse)) / self.drift
        far[early] = self._smooth(logs[early])
        places = np.append(self.step * np.arange(self.near.size), x)
        masses = np.concatenate([[0], self.near[1:], far * fine * self._far_share(x)])
        order = np.argsort(places, kind="stable")
        places, masses = places[order], masses[order]
        tails = np.cumsum(masses[::-1])[::-1] + self.service.excess(x[-1:]) / self.drift
        # Within the lattice's reach the total is known better than this sum of the far part.
        tails += (mass - tails[0]) * (places < self.step * self.near.size / 2)
        return places, np.append(0, np.cumsum(tails[1:] * np.diff(places)))
