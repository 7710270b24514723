"""A mean, less what controls with the mean zero explain of its error.

Each batch is corrected with coefficients that were fitted to the other batches, because a fit to
all of them would bias the estimate and shrink its interval. The others also decide whether it is
corrected at all: to ask whether the controls helped the whole run would pick the lucky runs.
"""

import math

import numpy as np
from scipy import linalg

from analysis.estimation.controls import FEWEST_BATCHES, Choice
from analysis.estimation.interval import Estimate
from kernels.batch_statistics.controls import BALANCE, CUSTOMERS, members_of
from kernels.laws.base import Floats
from kernels.sums.batches import Batches

_BATCHES_FOR_EACH_CONTROL = 3
# Where batches depend on their neighbours, they count in this many groups.
_GROUPS = 32
# A control is dropped if those before it explain all but this share of its spread,
_LEAST_NOVELTY = 1e-6
# or if its mean lies this many standard errors from 0: the run has then missed a part of its law.
_LARGEST_T = 5.0
# A batch that decides a coefficient alone is only partly left out of the fit.
_LEAST_SLACK = 0.25
# Controls that promise less cost more than they gain, as where few customers wait.
_LEAST_GAIN = 1.2


def controlled(batches: Batches, key: str, choice: Choice, independent: bool) -> Estimate | None:
    """None if there are too few batches, or if none of them is corrected."""
    rows = batches.rows[batches.rows[:, batches.columns.index(CUSTOMERS)] > 0]
    column = dict(zip(batches.columns, rows.T, strict=True))
    lengths = column[CUSTOMERS]
    members, totals = column.get(members_of(key), lengths), column[key]
    if lengths.size < FEWEST_BATCHES or not members.any():
        return None
    if choice.is_balanced:
        totals = totals - column[BALANCE]
    ratio, roots = totals.sum() / members.sum(), np.sqrt(lengths)
    # A batch's variance grows with its length, which this weighting undoes.
    deviations = (totals - ratio * members) / roots
    names = [*choice.silences, *choice.others][: lengths.size // _BATCHES_FOR_EACH_CONTROL]
    controls = np.array([column[name] for name in names]).reshape(-1, lengths.size).T
    basis, means = _usable(controls / roots[:, None], roots, len(choice.silences))

    # The estimate is linear in the batches: the fit's intercept, and a term that leaves each
    # batch out of its own coefficients.
    level = roots / math.sqrt(lengths.sum())
    leverage = (basis * basis).sum(axis=1)
    slack = np.maximum(1 - leverage - level * level, 1e-9)

    def unexplained(values: Floats) -> Floats:
        return values - basis @ (values @ basis) - level * (values @ level)

    own_pull = (leverage + level * (basis @ means)) / np.maximum(slack, _LEAST_SLACK)
    weights = (level - basis @ means) * math.sqrt(lengths.sum()) + unexplained(own_pull * roots)
    errors = weights * unexplained(deviations) / np.sqrt(slack) / members.sum()
    mean = ratio + weights @ deviations / members.sum()
    if not choice.is_needed:
        residuals, plain = unexplained(deviations), deviations * roots / members.sum()
        if (is_off := _gains(deviations, residuals, slack, basis.shape[1]) < _LEAST_GAIN).all():
            return None
        fitted = (basis + np.outer(level, means)) @ (deviations @ basis) - own_pull * residuals
        mean += (fitted * roots) @ is_off / members.sum()
        errors = np.where(is_off, plain, errors)
    if not independent:
        errors = np.add.reduceat(errors, np.arange(0, errors.size, -(-errors.size // _GROUPS)))
    return _with_error(max(float(mean), 0.0), errors, 1 - (basis.shape[1] + 1) / lengths.size)


def _gains(deviations: Floats, residuals: Floats, slack: Floats, controls: int) -> Floats:
    """For each batch: the gain in variance that the fit to the others promises for a new one."""
    size = deviations.size - 2
    total = deviations @ deviations - deviations**2 * (size + 2) / (size + 1)
    left = np.maximum(residuals @ residuals - residuals**2 / slack, 1e-300)
    return total / left * (1 - controls / size) ** 2


def _usable(controls: Floats, roots: Floats, kept: int) -> tuple[Floats, Floats]:
    """An orthonormal basis of the centred controls, and the controls' mean in that basis.

    The first `kept` are not dropped for their means.
    """
    level, size = roots / math.sqrt(roots @ roots), roots.size
    norms = np.sqrt((controls * controls).sum(axis=0))
    places = np.flatnonzero((norms > 0) & np.isfinite(norms))
    while places.size:
        scaled = controls[:, places] / norms[places]
        means = level @ scaled
        basis, triangle = np.linalg.qr(scaled - level[:, None] * means)
        unfit = np.abs(triangle.diagonal()) < _LEAST_NOVELTY
        if not unfit.any():
            means = linalg.solve_triangular(triangle, means, trans="T", check_finite=False)
            squares = means * means
            # The t statistic of each one's mean, given those before it
            t_squares = squares * (size - 1 - np.arange(places.size))
            unfit = t_squares > _LARGEST_T**2 * (1 + squares.cumsum() - squares)
            unfit &= places >= kept
            if not unfit.any():
                return basis, means
        places = np.delete(places, unfit.argmax())
    return np.zeros((size, 0)), np.zeros(0)


def _with_error(mean: float, errors: Floats, free_share: float) -> Estimate:
    squares = errors * errors
    variance = float(squares.sum())
    if not variance > 0:
        return Estimate(mean, 0.0, errors.size - 1)
    # As for plain estimates: Satterthwaite's degrees of freedom, and an allowance for skewness.
    kurtosis = float(squares @ squares) / variance**2
    freedom = min(2 / max(kurtosis - 1 / errors.size, 1e-9), errors.size * free_share)
    skewness = float(squares @ errors) / variance**1.5
    return Estimate(mean, math.sqrt(variance) * (1 + skewness**2), max(freedom, 1))
