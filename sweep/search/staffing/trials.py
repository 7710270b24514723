"""A roster that is tried, and what its run says about each period."""

from typing import NamedTuple

import numpy as np

from analysis.estimation.diagnostics import diagnose
from analysis.estimation.summary import summarise
from kernels.methods.base import Job
from kernels.model.shifts import Roster
from kernels.sums.tally import Tally
from sweep.search.periods import FAR, bounds_of, doubts_of_day, figures_of, series_of
from sweep.search.question import Question

# The search is as careful as this check, so that the first checks seldom undo its work.
_AS_CHECK = 4


class Trial(NamedTuple):
    roster: Roster
    # Its run ends at this look.
    look: int


class Result(NamedTuple):
    """Plain lists, since the store keeps it as JSON."""

    # For each period, the worst of the targets in units of its limit: the estimate, and the limits
    # that decide
    ratios: list[float]
    lows: list[float]
    highs: list[float]
    arrivals: list[float]
    # [period][target]: the measure, its interval at the study's confidence, and whether to trust it
    figures: list[list[list[float]]]
    # Why it cannot run, or why no run of it could be trusted
    problem: str = ""


def refused(periods: int, reason: str) -> Result:
    failing = [FAR] * periods
    return Result(failing, failing, failing, [], [], reason)


def result_of(question: Question, roster: Roster, job: Job, tally: Tally) -> Result:
    """Check k may err with the share 1 / k(k + 1) of the study's chance of error."""
    study, check = question.study, roster.check or _AS_CHECK
    (run,) = diagnose([(job, tally)], study)
    values = summarise(job, tally, run.found, study.confidence)
    arrivals = np.array(values["period_arrivals"])
    error = (1 - study.confidence) / (check * (check + 1) * arrivals.size * len(question.targets))
    bounds, figures, problems = [], [], []
    for target in question.targets:
        name, numbers = series_of(study, target, arrivals.size)
        bounds.append(bounds_of(run, name, numbers, arrivals, error) / target.limit)
        figures.append(figures_of(run, values, target, name, numbers))
        whole = doubts_of_day(run, name, numbers)
        problems += [doubt.text for doubt in whole if doubt.needed is None and doubt.text]
    worst = np.max(bounds, axis=0).clip(max=FAR).round(6)
    by_period = np.transpose(figures, (1, 0, 2)).tolist()
    ratios, lows, highs = worst.tolist()
    return Result(ratios, lows, highs, arrivals.tolist(), by_period, next(iter(problems), ""))
