"""From a tally to a point's estimates, and to the values of its variables."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from analysis.estimation import controls
from analysis.estimation.certainty import is_exact, is_unseen
from analysis.estimation.distributions import Noise, Quantiles, quantiles_of
from analysis.estimation.interval import Estimate, allowance, estimate
from analysis.estimation.regression import controlled
from kernels.batch_statistics.controls import CONTROLS
from kernels.measures.base import Known, Measure, Quantity
from kernels.measures.wait import Wait
from kernels.memory import relaxation
from kernels.methods.base import Job
from kernels.model.system import Model
from kernels.spec.study import Study
from kernels.sums.tally import DURATION, INPUT_REGENERATIONS, WAIT, Tally, squares_of, zeros_of


class Mean(NamedTuple):
    """Of one series."""

    plain: Estimate
    # The one that is reported, and the controls behind it, if any
    best: Estimate
    choice: controls.Choice | None = None

    @property
    def gain(self) -> float:
        if self.choice is None or not self.best.standard_error:
            return 1.0
        return (self.plain.standard_error / self.best.standard_error) ** 2


class Estimates(NamedTuple):
    # By the key of each series, and by the name of each time
    means: dict[str, Mean]
    quantiles: dict[str, Quantiles]


def estimates(job: Job, tally: Tally, study: Study) -> Estimates:
    means: dict[str, Mean] = {}
    for measure, key in series_of(job):
        known = measure.known(job.model)
        means[key] = _known(known, means[WAIT]) if known else _mean(job, tally, measure, key)
    times = [m for m in job.measures if isinstance(m, Quantity) and m.is_time and study.quantiles]
    return Estimates(
        means,
        {m.name: quantiles_of(job, tally, m, study.quantiles, study.confidence) for m in times},
    )


def series_of(job: Job) -> Iterator[tuple[Measure, str]]:
    return ((measure, key) for measure in job.measures for key in measure.keys)


def _known(known: Known, wait: Mean) -> Mean:
    if not known.plus_wait:
        exact = Estimate(known.constant, 0.0, math.inf)
        return Mean(exact, exact)
    plain, best = (part._replace(mean=part.mean + known.constant) for part in wait[:2])
    return Mean(plain, best, wait.choice)


def _mean(job: Job, tally: Tally, measure: Measure, key: str) -> Mean:
    model, method, batches = job.model, job.method, tally.batches.get(CONTROLS)
    plain = estimate(tally.series[key], method.regenerative)
    if is_exact(job, tally):
        plain = Estimate(plain.mean, 0.0, math.inf)
    if batches is None or key not in batches.columns or not plain.standard_error > 0:
        return Mean(plain, plain)
    if tally.customers < controls.fewest_customers(model):
        return Mean(plain, plain)
    choice = controls.choose(model, tally.customers, measure.follows_wait, not method.regenerative)
    best = controlled(batches, key, choice, method.independent)
    if best is None or (measure.is_share and best.mean > 1):
        return Mean(plain, plain)
    return Mean(plain, best, choice)


def summarise(job: Job, tally: Tally, found: Estimates, confidence: float) -> dict[str, Any]:
    """The point's numeric variables, apart from its distributions."""
    unit, counted, wait = job.model.unit, tally.customers or math.nan, found.means[WAIT]
    values: dict[str, Any] = {
        "customers": tally.customers + tally.cut_short * job.method.draws,
        "cycles": tally.cycles,
        "cut_short": tally.cut_short,
        "wait_zero": tally.totals[zeros_of(WAIT)] / (tally.members(WAIT) or math.nan),
        "wait_gain": wait.gain,
        "plain_wait_mean": wait.plain.mean * unit,
        "plain_wait_halfwidth": _halfwidth(job, tally, Wait(), 0, wait.plain, confidence),
    }
    for measure in job.measures:
        name, scale = measure.name, measure.scale(job.model)
        parts = [found.means[key].best for key in measure.keys]
        values[measure.estimate_name()] = [
            _within(part.mean * scale, *measure.bounds(job.model, number))
            for number, part in enumerate(parts)
        ]
        values[f"{name}_halfwidth"] = [
            _halfwidth(job, tally, measure, number, part, confidence)
            for number, part in enumerate(parts)
        ]
        values[f"{name}_dof"] = [part.freedom for part in parts]
        if isinstance(measure, Quantity):
            members = tally.members(name)
            variance = (
                tally.totals[squares_of(name)] / (members or math.nan)
                - found.means[name].plain.mean ** 2
            )
            values[f"{name}_var"] = max(variance, 0.0) * scale**2
            if is_exact(job, tally):
                values[f"{name}_cdf_error"] = 0.0
            elif noise := Noise.of(job, tally, measure):
                values[f"{name}_cdf_error"] = noise.largest_error(members)
    for name, (quantiles, low, high, _) in found.quantiles.items():
        stem = f"{name}_quantile"
        values |= {stem: quantiles, f"{stem}_low": low, f"{stem}_high": high}
    if DURATION in tally.series:
        values["utilization"] = _work_in_a_run(job.model) / (tally.series[DURATION].ratio * unit)
    if job.method.regenerative:
        tavc, spread = wait.plain.tavc, wait.plain.tavc_noise
        values |= {
            "regen_input": tally.totals[INPUT_REGENERATIONS] / counted,
            "regen_system": (tally.cycles - tally.cut_short) / counted,
            "tavc": tavc * unit**2,
            "tavc_variance": spread / (4 * tavc) * unit**2 if tavc else tavc,
        }
    return values


def _within(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def _work_in_a_run(model: Model) -> float:
    """That is offered, for each customer and server."""
    traffic = model.traffic
    classes = zip(traffic.cycle_arrivals, traffic.class_services, strict=True)
    work = sum(arrivals * law.mean for arrivals, law in classes) * model.service_scale
    return work / traffic.cycle_customers / model.servers


def _halfwidth(
    job: Job, tally: Tally, measure: Measure, number: int, part: Estimate, level: float
) -> float:
    """In the user's unit."""
    model, counted, halfwidth = job.model, tally.customers or math.nan, part.halfwidth(level)
    if (known := measure.known(model)) and not known.plus_wait:
        return 0.0
    if known:
        # Whether anybody was seen to wait decides, and not the constant.
        part = part._replace(mean=part.mean - known.constant)
    if halfwidth == 0 and is_unseen(job, tally, measure, number, part):
        # The rule of three, for about as many independent looks as the run has relaxation times
        memory = max(2 * relaxation(model).customers, model.traffic.cycle_customers, 1)
        looks = counted if job.method.draws else counted / memory
        halfwidth = (
            min(math.log(2 / (1 - level)) / looks, 1) if measure.is_proportion(model) else math.nan
        )
    if job.method.draws and tally.cut_short:
        square = None if measure.is_share else tally.totals[squares_of(measure.averages)] / counted
        halfwidth += allowance(tally.cut_short / (tally.customers + tally.cut_short), square)
    return halfwidth * measure.scale(model)
