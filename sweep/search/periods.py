"""What a run says about a target in each of its periods."""

import math

import numpy as np
from scipy import special

from analysis.estimation.certainty import is_certain
from analysis.estimation.diagnostics import Diagnostics
from analysis.estimation.doubts import Doubt
from kernels.laws.base import Floats
from kernels.measures.periods import PERIOD
from kernels.spec.study import Study
from sweep.search.targets import Target

# In place of infinity, which JSON lacks
FAR = 1e9


def doubts_of_day(run: Diagnostics, name: str, numbers: range) -> list[Doubt]:
    """The limits allow for a period that saw little, but not for these."""
    return run.doubts[f"{name.removeprefix(f'{PERIOD}_')}_trusted"][numbers[0]]


def series_of(study: Study, target: Target, periods: int) -> tuple[str, range]:
    if not target.tail:
        return f"{PERIOD}_{target.quantity}", range(periods)
    tails = study.tails
    return f"{PERIOD}_tail", range(tails.index(target.tail), periods * len(tails), len(tails))


def bounds_of(
    run: Diagnostics, name: str, numbers: range, arrivals: Floats, error: float
) -> Floats:
    """[estimate, lower or upper limit, period]. Each limit is wrong with this chance."""
    measure = next(measure for measure in run.job.measures if measure.name == name)
    keys = [measure.keys[number] for number in numbers]
    means, errors, freedom = np.array([run.found.means[key].plain[:3] for key in keys]).T
    is_empty, means = np.isnan(means), np.nan_to_num(means)
    errors, freedom = np.nan_to_num(errors, nan=FAR), np.nan_to_num(freedom, nan=1)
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


def figures_of(
    run: Diagnostics, values: dict[str, list[float]], target: Target, name: str, numbers: range
) -> Floats:
    estimates = np.array(values[f"{name}_{'prob' if target.is_share else 'mean'}"])[numbers]
    estimates = 1 - estimates if target.is_floor else estimates
    arms = np.array(values[f"{name}_halfwidth"])[numbers]
    limits = np.clip([estimates - arms, estimates + arms], 0, 1 if target.is_share else None)
    is_trusted = [not run.doubts[f"{name}_trusted"][number] for number in numbers]
    # JSON has no NaN either.
    return np.nan_to_num(np.column_stack([estimates, *limits, is_trusted]), nan=-1)
