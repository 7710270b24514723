"""From a tally to a point's estimates and intervals."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from analysis.variables import ESTIMATES
from kernels.laws.base import Floats
from kernels.methods.base import Job
from kernels.sums.cycles import COUNT, LENGTH, ratio, recentre
from kernels.sums.histogram import WAIT_BINS, Counts, bins_of_waits
from kernels.sums.tally import Tally


class Estimate(NamedTuple):
    """One measure, in the model's unit of time. V = Y − mean·L is a cycle's deviation."""

    mean: float = math.nan
    standard_error: float = math.nan
    freedom: float = math.nan
    # ϑ² = ΣV² / ΣL, and η², the asymptotic variance of that estimate
    tavc: float = math.nan
    tavc_noise: float = math.nan
    # ΣV⁴ / (ΣV²)²: near 1 when one cycle outweighs the rest
    dominance: float = math.nan

    def halfwidth(self, confidence: float) -> float:
        return self.standard_error * float(special.stdtrit(self.freedom, (1 + confidence) / 2))

    def cautious_halfwidth(self, confidence: float) -> float:
        """Plus its own standard error, so that a run seldom stops on a lucky estimate."""
        return self.halfwidth(confidence) * (1 + 1 / math.sqrt(2 * self.freedom))


def estimate(row: list[float], regenerative: bool) -> Estimate:
    count, length = row[COUNT], row[LENGTH]
    if not length:
        return Estimate()
    mean, sums = max(ratio(row), 0.0), row.copy()
    if count < 2:
        return Estimate(mean)
    recentre(sums, mean)
    ll, vl, v2, v2l, v3, v4 = (sums[k] for k in (2, 6, 10, 11, 15, 20))
    if v2 <= 1e-26 * mean * mean * ll:
        return Estimate(mean, 0.0, count - 1, 0.0, 0.0, 0.0)
    tavc, slope = v2 / length, 2 * vl / length
    noise = v4 - 2 * tavc * v2l + tavc * tavc * ll - 2 * slope * (v3 - tavc * vl) + slope**2 * v2
    noise = max(noise, 0.0) / length
    if regenerative:
        # Satterthwaite: the χ² law that is as noisy as the estimate of ϑ².
        freedom = min(2 * length * tavc * tavc / noise if noise else count, count - 1)
    else:
        # Batches of unequal length count as fewer equal ones.
        freedom = length * length / ll - 1
        # Skewness costs a symmetric interval coverage. To second order, its square restores it.
        v2 *= (1 + 1 / max(freedom, 1)) * (1 + v3 * v3 / v2**3) ** 2
    dominance = v4 / (tavc * length) ** 2
    return Estimate(mean, math.sqrt(v2) / length, max(freedom, 1), tavc, noise, dominance)


def estimates(job: Job, tally: Tally) -> list[Estimate]:
    """One for each measure of the job's outputs."""
    return [estimate(row, job.method.regenerative) for row in tally.sums]


def unfinished_share(job: Job, tally: Tally) -> float:
    return tally.cut_short / (tally.customers + tally.cut_short) if job.method.draws else 0.0


def allowance(share: Any, mean_square: Any = None) -> Any:
    """How far a mean can move if a share of the draws is missing.

    For a probability that is the share itself. Otherwise it is the Cauchy–Schwarz bound, with the
    mean square of the finished draws.
    """
    return share if mean_square is None else np.sqrt(share * mean_square)


def summarise(job: Job, tally: Tally, found: list[Estimate], confidence: float) -> dict[str, Any]:
    """The point's numeric variables, apart from its distributions."""
    unit, outputs, method = job.model.unit, job.outputs, job.method
    counted, share = tally.customers or math.nan, unfinished_share(job, tally)
    mean_squares = tally.wait_squares / counted, tally.queue_squares / counted
    values: dict[str, Any] = {
        "customers": tally.customers + tally.cut_short * method.draws,
        "cycles": tally.cycles,
        "cut_short": tally.cut_short,
        "wait_var": max(mean_squares[0] - found[0].mean ** 2, 0.0) * unit**2,
        "wait_zero": tally.zero_waits / counted,
    }
    measures = {
        "wait": (found[:1], unit, mean_squares[0]),
        "queue": (found[1 : outputs.first_tail], 1.0, mean_squares[1]),
        "tail": (found[outputs.first_tail : outputs.first_class], 1.0, None),
        "class_wait": (found[outputs.first_class :], unit, mean_squares[0]),
    }
    for name, (parts, scale, mean_square) in measures.items():
        if parts:
            extra = allowance(share, mean_square) if share else 0.0
            values[ESTIMATES[name]] = [part.mean * scale for part in parts]
            values[f"{name}_halfwidth"] = [(p.halfwidth(confidence) + extra) * scale for p in parts]
            values[f"{name}_dof"] = [part.freedom for part in parts]
    if outputs.queue:
        values["queue_var"] = max(mean_squares[1] - found[1].mean ** 2, 0.0)
    if method.regenerative:
        tavc, noise = found[0].tavc, found[0].tavc_noise
        values |= {
            "regen_input": tally.input_regenerations / counted,
            "regen_system": (tally.cycles - tally.cut_short) / counted,
            "tavc": tavc * unit**2,
            "tavc_variance": noise / (4 * tavc) * unit**2 if tavc else tavc,
        }
    return values


def wait_distribution(job: Job, tally: Tally, edges: Floats) -> Floats:
    """P(W ≤ edge), for the edge 0 and then edges of the lattice."""
    bins = bins_of_waits(edges, job.model.octave)
    cdf = (tally.waits.up_to(bins) + tally.zero_waits) / (tally.customers or math.nan)
    # The outermost bins also hold whatever lies beyond them.
    if tally.waits.counts.size and tally.waits.first == 0:
        cdf[1:][bins[1:] < 0] = math.nan
    if tally.waits.first + tally.waits.counts.size == WAIT_BINS:
        cdf[bins >= WAIT_BINS - 1] = math.nan
    return cdf


def queue_distribution(tally: Tally, bins: Counts) -> Floats:
    return tally.queue.up_to(bins) / (tally.customers or math.nan)
