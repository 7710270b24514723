"""GI/G/1 for any laws. Each resolution halves the lattice's step and widens its period."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, ndimage

from analysis.exact.solver import Levels, Solver, Values
from analysis.exact.spitzer import Jumps, Time, low_band
from kernels.laws.base import Floats, Law
from kernels.laws.deterministic import Deterministic
from kernels.laws.empirical import Empirical
from kernels.laws.mixture import Mixture
from kernels.laws.palm import Palm
from kernels.model import Model

_FIRST_SIZES, _LARGEST_SIZE = (2**13, 2**16), 2**22
# The finest common step of two laws of atoms that is still solved exactly, in steps to the last
_MOST_STEPS = 2**14
# Times this close, in relative terms, are a tie.
_TIE = 1e-11
_COARSE_SIZE = 1024


class General(Solver):
    resolutions, needed, accuracy, noise = 7, 3, 1e-4, 1e-7

    def __init__(self, model: Model, levels: Levels) -> None:
        super().__init__(model, levels)
        traffic = model.traffic
        gap = traffic.arrivals[0] if len(traffic.arrivals) == 1 else traffic.gap
        # Only services less gaps matter, so both may lose what they always have in common.
        shift = min(
            gap.support[0] * model.gap_scale, traffic.service.support[0] * model.service_scale
        )
        self.unit = model.mean_service - shift
        self.shift = shift / self.unit
        self.gap = Time(gap, model.gap_scale / self.unit, self.shift)
        self.service = Time(traffic.service, model.service_scale / self.unit, self.shift)
        self._before: Values = {}

    @cached_property
    def _span(self) -> float:
        """The step of the lattice on which both laws lie, or 0."""
        if _atoms(self.gap.law) == _atoms(self.service.law) == "only":
            return _common_step(np.append(self.gap.kinks, self.service.kinks))
        return 0.0

    @cached_property
    def _low_band(self) -> Any:
        return low_band(self.gap, self.service)

    @cached_property
    def _first_lattice(self) -> tuple[float, float]:
        """The step and the period at resolution 0."""
        kinks = np.append(self.gap.kinks, self.service.kinks)
        period = max(256, 32 * self.gap.mean, 32 * kinks.max(initial=0))
        if self._span:
            return self._span, max(period, 2048 * self._span)
        traffic = self.model.traffic
        spread = math.sqrt(traffic.service_variability + traffic.gap_variability) * (1 + self.shift)
        step = float(np.clip(spread / 32, period / _FIRST_SIZES[1], period / _FIRST_SIZES[0]))
        step = min(step, max(1 / 32, period / _FIRST_SIZES[1]))
        # Errors fall more regularly if the kinks lie on the lattice.
        span = max(_common_step(kinks), 0)
        span = span if span >= step else kinks.max(initial=0)
        return span / round(span / step) if span >= step else step, period

    def _lattice(self, resolution: int) -> tuple[float, int]:
        step, period = self._first_lattice
        step, period = (
            (step, period * 2**resolution)
            if self._span
            else (step / 2**resolution, period * 1.4**resolution)
        )
        return step, fft.next_fast_len(math.ceil(period / step), real=True)

    def work(self, resolution: int) -> float:
        size, laws = self._lattice(resolution)[1], len(self.model.traffic.arrivals) + 1
        if size > _LARGEST_SIZE:
            return math.inf
        return 0.008 + (2e-7 + 3e-8 * laws) * size + 2e-6 * self.levels.size

    def solve(self, resolution: int) -> Values:
        values = self._on_lattice(*self._lattice(resolution))
        before, self._before = self._before, values
        if self._span or not before or not values:
            return values
        # Richardson's extrapolation: rounding to the lattice errs by the square of its step.
        return {name: x + (x - before[name]) / 3 for name, x in values.items()}

    def _on_lattice(self, step: float, size: int) -> Values:
        jumps = Jumps(self.gap, self.service, self._low_band, step, size)
        mass, error, end = jumps.cumulant(0)
        if not error < 1e-6:
            return {}
        mean, variance = (
            value if error < max(3e-6 * value, self.noise / 3) else math.nan
            for value, error, _ in map(jumps.cumulant, (1, 2))
        )
        # Without a lattice, half of what was rounded to 0 lay above it.
        zero = math.exp(-mass - (0 if self._span else jumps.near[0] / 2))
        tails = _Tails(jumps, jumps.clipped_sums(mass, end), zero, bool(self._span))
        waits, responses = self.levels.wait / self.unit, self.levels.response / self.unit
        values = {
            "wait_mean": mean * self.unit,
            "wait_var": variance * self.unit**2,
            "wait_zero": zero,
            "wait": tails.wait(waits),
            "response": tails.response(responses),
        }
        if _atoms(self.gap.law) and _atoms(self.service.law) and not self._span:
            # The wait has atoms off the lattice, and it is unknown on which side of a level.
            masses = np.append(jumps.below, jumps.near)
            spikes = ndimage.maximum_filter1d(np.abs(np.diff(masses, 2)), 9)
            doubt = np.where(spikes < self.accuracy / 2, 0, math.nan)
            values["wait"] += doubt[np.minimum(waits / step + 7, doubt.size - 1).astype(int)]
            values["wait_zero"] += doubt[7]
            values["response"] += math.nan if np.isnan(doubt).any() else 0
        elif self.gap.law.is_exponential:
            values["queue"] = self._poisson_queue(tails.wait, size)
        else:
            values["queue_mean"] = self._queue_mean(tails, mean)
        return values | {"empty": values["wait_zero"]}

    def _poisson_queue(self, wait_tail: Callable[[Floats], Floats], size: int) -> Floats:
        """Q > k as often as k arrivals fall within one wait. Their time's root is near normal."""
        sizes = np.floor(self.levels.queue)
        tails = np.full(sizes.size, self.model.load)
        for chosen, count in ((sizes > 0) & (sizes <= 64), 1024), (sizes > 64, 16):
            k, count = sizes[chosen, None], count + count * round(math.log2(size) - 13) // 4
            low = np.maximum(np.sqrt(k) - 4, 0)
            roots = low + (np.sqrt(k) + 4 - low) * (np.arange(count) + 0.5) / count
            weights = np.exp((2 * k - 1) * np.log(roots / np.sqrt(k)) + k - roots**2)
            terms = weights * wait_tail(roots**2 * self.gap.mean)
            tails[chosen] = terms.sum(axis=1) / weights.sum(axis=1)
        return tails

    def _queue_mean(self, tails: "_Tails", wait: float) -> float:
        """The mean number of arrivals within one response, from the gaps' renewal measure."""
        gap = Time(self.gap.law, self.gap.scale)
        span = _common_step(gap.kinks) if _atoms(gap.law) == "only" else 0
        step = span or tails.step
        count = int(tails.reach / step)
        if not 2 <= count <= _LARGEST_SIZE // 4 or (self._span and not span):
            return math.nan
        z, forward, back = _power_series(count)
        renewals = back(1 / ((1 - z) * forward(gap.lattice_tail(step, count))))
        renewals[0] -= 1
        staying = tails.response(step * np.arange(count), blur=0 if span else step)
        # Later arrivals come at their long-run rate.
        late = wait + 1 + self.shift - tails.clipped_response((count - 0.5) * step)
        mean = renewals @ staying + late / gap.mean
        unsteady = np.abs(renewals[-count // 4 :] / step - 1 / gap.mean).max()
        return mean if unsteady * abs(late) < 3e-6 * mean + self.noise else math.nan


class _Tails:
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
            z, forward, back = _power_series(size)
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
        nudged = x + _TIE * (np.abs(x) + self.service.shift)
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


def _power_series(size: int) -> tuple[Any, Callable[[Floats], Any], Callable[[Any], Floats]]:
    """Points z inside the unit circle, and maps from `size` coefficients to values and back."""
    length = fft.next_fast_len(4 * size, real=True)
    damping = np.exp(-28 / length * np.arange(size))
    z = np.exp(-(28 + 2j * np.pi * np.arange(length // 2 + 1)) / length)
    return (
        z,
        lambda a: fft.rfft(a * damping, length),
        lambda f: fft.irfft(f, length)[:size] / damping,
    )


def _atoms(law: Law | Palm) -> str:
    """Whether the law has atoms: "only", "some", or "" for none."""
    if isinstance(law, Palm):
        return "some" if any(map(_atoms, law.streams)) else ""
    parts = [part for _, part in law.parts] if isinstance(law, Mixture) else [law]
    atomic = [isinstance(part, Deterministic | Empirical) for part in parts]
    return "only" if all(atomic) else "some" if any(atomic) else ""


def _common_step(points: Floats) -> float:
    """The greatest step of which all points are multiples, up to rounding, or 0."""
    last, steps = points.max(initial=0), 1
    while last > 0 and steps <= _MOST_STEPS:
        multiples = points / last * steps
        off = np.abs(multiples - np.rint(multiples)) > _TIE / 10 * steps
        if not off.any():
            return float(last / steps)
        steps *= max(Fraction(multiples[off][0]).limit_denominator(_MOST_STEPS).denominator, 2)
    return 0.0
