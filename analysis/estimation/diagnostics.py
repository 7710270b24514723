"""When a point's interval may mislead. benchmarks/interval_coverage.py measures these rules."""

import itertools
import math

from analysis.estimation.interval import Estimate
from analysis.estimation.summary import Estimates
from kernels.methods.base import Job
from kernels.sums.tally import WAIT, Tally, squares_of

# The rules that look at the model come first and are the strictest. A rule that looks at the
# result lets the calm runs through, and those are the ones whose intervals are too narrow.
_RELAXATIONS = 2000
_FEWEST_CYCLES = 200
_FEWEST_OBSERVATIONS = 500
_LARGEST_RELATIVE_ERROR = 0.1
_LARGEST_DOMINANCE = 0.2
_BATCH_CORRELATION_TIMES = 10


def _run_longer(job: Job) -> str:
    return "raise `samples`" if job.method.draws else "raise `customers`"


def shortcomings(job: Job, tally: Tally, wait: Estimate) -> list[str]:
    """What a longer run would cure. `precision` does not stop a point while any is left."""
    model, method = job.model, job.method
    if model.never_waits and tally.cycles > 1:
        return []
    cure = _run_longer(job)
    if method.regenerative and tally.cycles < _FEWEST_CYCLES:
        return [f"too few regeneration cycles for an interval; {cure}, or use batch_means"]
    if tally.customers < _FEWEST_OBSERVATIONS:
        return [f"too few observations for an interval; {cure}"]
    if not method.draws and _RELAXATIONS * _relaxation(job, wait) > tally.customers:
        return [f"the run is short for a queue with so long a memory; {cure}"]
    if wait.mean == 0:
        return [f"no customer waited, so the interval says nothing about rare waits; {cure}"]
    if method.regenerative and wait.dominance > _LARGEST_DOMINANCE:
        return [f"one cycle dominates the variance, so the interval is unsteady; {cure}"]
    if not wait.standard_error <= _LARGEST_RELATIVE_ERROR * wait.mean:
        return [f"the mean rests on a few long waits, so its error is skewed; {cure}"]
    if not (method.regenerative or method.draws):
        variance = tally.totals[squares_of(WAIT)] / tally.customers - wait.mean**2
        batch = tally.customers / (wait.freedom + 1)
        if batch * variance < _BATCH_CORRELATION_TIMES * wait.tavc:
            return [f"the batches are too short to be independent; {cure} or `shard`"]
    return []


def _relaxation(job: Job, wait: Estimate) -> float:
    model = job.model
    if math.isfinite(model.relaxation):
        return model.relaxation
    # Without a variance the model gives no figure. A wait of k services takes about k² to undo.
    backlog = wait.mean * model.unit * model.servers / model.mean_service
    return 1 + backlog**2


def _is_rare(part: Estimate, is_share: bool) -> bool:
    size = min(part.mean, 1 - part.mean) if is_share else part.mean
    return not part.standard_error < 2 * _LARGEST_RELATIVE_ERROR * size


def warnings(job: Job, tally: Tally, found: Estimates, precision: float | None) -> list[str]:
    problems = job.method.warnings(job) + shortcomings(job, tally, found[WAIT])
    if tally.cut_short and job.method.draws:
        problems.append(
            f"{tally.cut_short} draws met the work limit, and the intervals are wider to allow "
            "for them; raise `draw_limit`"
        )
    elif tally.cut_short:
        problems.append(
            "a cycle outlasted the work limit and was cut short, which can bias the result; "
            "raise `customers` and `shard`, or use batch_means"
        )
    cure = _run_longer(job)
    if not (problems or job.model.never_waits):
        rare = (
            f"{heading} was seen too rarely for its interval; {cure}"
            for measure in job.measures
            if measure.dimension
            for key, heading in zip(measure.keys, measure.headings, strict=True)
            if _is_rare(found[key], measure.is_share)
        )
        problems += itertools.islice(rare, 1)
    if precision is not None:
        problems.append(f"the run ended before it reached the precision {precision:g}; {cure}")
    return problems
