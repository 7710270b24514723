"""What a run asks of a job's merged tally: whether to stop, and the point's variables."""

from typing import Any, NamedTuple

from analysis.estimation import diagnostics
from analysis.estimation.summary import estimates, summarise
from kernels.methods.base import Job
from kernels.spec.study import Study
from kernels.sums.tally import WAIT, Tally


class Prospect(NamedTuple):
    is_precise: bool
    # Roughly how many times as long the run has to be. It only decides how much runs ahead.
    factor: float


def prospect(job: Job, tally: Tally, study: Study) -> Prospect:
    """For a study with `precision`."""
    watched = estimates(job, tally)[WAIT]
    wanted = (study.precision or 0) * watched.mean
    halfwidth = watched.cautious_halfwidth(study.confidence)
    is_precise = halfwidth <= wanted and not diagnostics.shortcomings(job, tally, watched)
    return Prospect(is_precise, (halfwidth / wanted) ** 2 if halfwidth > wanted > 0 else 1.5)


def conclude(job: Job, tally: Tally, study: Study, is_precise: bool) -> dict[str, Any]:
    """The values of the point's variables, apart from its distributions and what was planned."""
    found = estimates(job, tally)
    warnings = diagnostics.warnings(job, tally, found, None if is_precise else study.precision)
    values = summarise(job, tally, found, study.confidence)
    return values | {"warning": " | ".join(warnings + study.data_warnings)}
