"""A roster that is tried, and what its run says about each period."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from analysis.estimation.certainty import is_certain
from analysis.estimation.diagnostics import Diagnostics, diagnose
from analysis.estimation.summary import summarise
from kernels.laws.base import Floats
from kernels.measures.periods import PERIOD
from kernels.methods.base import Job
from kernels.model.shifts import Roster
from kernels.sums.tally import Tally
from sweep.search.question import Question
from sweep.search.targets import Target

# The search is as careful as this check, so that the first checks seldom undo its work.
_AS_CHECK = 4
# In place of infinity, which JSON lacks
_FAR = 1e9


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
    failing = [_FAR] * periods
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
        name, numbers = _series(question, target, arrivals.size)
        bounds.append(_bounds(run, name, numbers, arrivals, error) / target.limit)
        figures.append(_figures(run, values, target, name, numbers))
        whole = run.doubts[f"{name.removeprefix(f'{PERIOD}_')}_trusted"][numbers[0]]
        problems += [doubt.text for doubt in whole if doubt.needed is None and doubt.text]
    worst = np.max(bounds, axis=0).clip(max=_FAR).round(6)
    by_period = np.transpose(figures, (1, 0, 2)).tolist()
    ratios, lows, highs = worst.tolist()
    return Result(ratios, lows, highs, arrivals.tolist(), by_period, next(iter(problems), ""))


def _series(question: Question, target: Target, periods: int) -> tuple[str, range]:
    if not target.tail:
        return f"{PERIOD}_{target.quantity}", range(periods)
    tails = question.study.tails
    return f"{PERIOD}_tail", range(tails.index(target.tail), periods * len(tails), len(tails))


def _bounds(run: Diagnostics, name: str, numbers: range, arrivals: Floats, error: float) -> Floats:
    """[estimate, lower or upper limit, period]. Each limit is wrong with this chance."""
    measure = next(measure for measure in run.job.measures if measure.name == name)
    keys = [measure.keys[number] for number in numbers]
    means, errors, freedom = np.array([run.found.means[key].plain[:3] for key in keys]).T
    is_empty, means = np.isnan(means), np.nan_to_num(means)
    errors, freedom = np.nan_to_num(errors, nan=_FAR), np.nan_to_num(freedom, nan=1)
    arms = -special.stdtrit(freedom, error) * errors
    # A sum of few spells is skewed. It counts as so many equal ones (Fay and Feuer, 1997).
    spells = np.divide(means, errors, out=np.zeros(means.size), where=errors > 0) ** 2
    skewed = special.gammainccinv(spells + 1, error) / np.where(spells > 0, spells, math.inf)
    highs = np.maximum(means + arms, means * skewed)
    if measure.is_share and not measure.known(run.model):
        members = np.array([run.tally.series[key].length for key in keys]).clip(min=1)
        # Where none was seen, a spell may be as large as anywhere else, or fill the period.
        sizes = (means * members / np.where(spells > 0, spells, math.inf)).max() or math.inf
        unseen = -math.log(error) * np.minimum(sizes, np.maximum(arrivals, 1)) / members
        is_sure = [is_certain(run.job, run.tally, measure, number) for number in numbers]
        highs = np.where((means == 0) & ~np.array(is_sure), unseen, highs)
    found = np.array([means, means - arms, highs]) * measure.scale(run.model)
    # A period without arrivals meets any target, and one in which none of them is served fails it.
    return np.where(is_empty, np.where(arrivals > 0, math.inf, 0.0), found)


def _figures(
    run: Diagnostics, values: dict[str, list[float]], target: Target, name: str, numbers: range
) -> Floats:
    estimates = np.array(values[f"{name}_{'prob' if target.is_share else 'mean'}"])[numbers]
    estimates = 1 - estimates if target.is_floor else estimates
    arms = np.array(values[f"{name}_halfwidth"])[numbers]
    limits = np.clip([estimates - arms, estimates + arms], 0, 1 if target.is_share else None)
    is_trusted = [not run.doubts[f"{name}_trusted"][number] for number in numbers]
    # JSON has no NaN either.
    return np.nan_to_num(np.column_stack([estimates, *limits, is_trusted]), nan=-1)
