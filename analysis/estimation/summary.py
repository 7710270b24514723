"""From a tally to the values of a point's variables."""

import math
from typing import Any

from analysis.estimation.interval import Estimate, allowance, estimate
from kernels.laws.base import Floats
from kernels.measures.base import Quantity
from kernels.methods.base import Job
from kernels.sums.histogram import TIME_BINS, Counts, bins_of_times
from kernels.sums.tally import INPUT_REGENERATIONS, WAIT, Tally, squares_of, zeros_of

# By the key of each series
Estimates = dict[str, Estimate]


def estimates(job: Job, tally: Tally) -> Estimates:
    return {key: estimate(sums, job.method.regenerative) for key, sums in tally.series.items()}


def summarise(job: Job, tally: Tally, found: Estimates, confidence: float) -> dict[str, Any]:
    """The point's numeric variables, apart from its distributions."""
    unit, method, counted = job.model.unit, job.method, tally.customers or math.nan
    unfinished = tally.cut_short if method.draws else 0
    values: dict[str, Any] = {
        "customers": tally.customers + unfinished,
        "cycles": tally.cycles,
        "cut_short": tally.cut_short,
        "wait_zero": tally.totals[zeros_of(WAIT)] / counted,
    }
    for measure in job.measures:
        name, scale = measure.name, unit if measure.is_time else 1.0
        parts = [found[key] for key in measure.keys]
        square = None if measure.is_share else tally.totals[squares_of(measure.averages)] / counted
        extra = allowance(unfinished / values["customers"], square) if unfinished else 0.0
        values[measure.estimate_name()] = [part.mean * scale for part in parts]
        values[f"{name}_halfwidth"] = [(p.halfwidth(confidence) + extra) * scale for p in parts]
        values[f"{name}_dof"] = [part.freedom for part in parts]
        if square is not None and isinstance(measure, Quantity):
            values[f"{name}_var"] = max(square - found[name].mean ** 2, 0.0) * scale**2
    if method.regenerative:
        tavc, noise = found[WAIT].tavc, found[WAIT].tavc_noise
        values |= {
            "regen_input": tally.totals[INPUT_REGENERATIONS] / counted,
            "regen_system": (tally.cycles - tally.cut_short) / counted,
            "tavc": tavc * unit**2,
            "tavc_variance": noise / (4 * tavc) * unit**2 if tavc else tavc,
        }
    return values


def time_distribution(job: Job, tally: Tally, name: str, edges: Floats) -> Floats:
    """P(X ≤ edge), for the edge 0 and then edges of the lattice."""
    bins, histogram = bins_of_times(edges, job.model.octave), tally.histograms[name]
    cdf = (histogram.up_to(bins) + int(tally.totals[zeros_of(name)])) / (
        tally.customers or math.nan
    )
    # The outermost bins also hold whatever lies beyond them.
    if histogram.counts.size and histogram.first == 0:
        cdf[1:][bins[1:] < 0] = math.nan
    if histogram.first + histogram.counts.size == TIME_BINS:
        cdf[bins >= TIME_BINS - 1] = math.nan
    return cdf


def size_distribution(tally: Tally, name: str, bins: Counts) -> Floats:
    return tally.histograms[name].up_to(bins) / (tally.customers or math.nan)
