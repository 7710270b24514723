"""A mean, less what controls with the mean zero explain of its error.

Each batch is corrected with coefficients that were fitted to the other batches, because a fit to
all of them would bias the estimate and shrink its interval. The others also decide whether it is
corrected at all: to ask whether the controls helped the whole run would pick the lucky runs.
"""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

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


class Problem(NamedTuple):
    batches: Batches
    key: str
    choice: Choice
    has_independent_batches: bool


def controlled(problems: Sequence[Problem]) -> list[Estimate | None]:
    """None where there are too few batches, or none of them is corrected.

    Problems of one shape are solved as one array. Each has its own row, and the result that it
    would have alone.
    """
    alike: dict[tuple[Any, ...], dict[int, Floats]] = collections.defaultdict(dict)
    for number, (batches, key, choice, independent) in enumerate(problems):
        rows = batches.rows[batches.rows[:, batches.columns.index(CUSTOMERS)] > 0]
        if len(rows) >= FEWEST_BATCHES:
            alike[len(rows), batches.columns, key, choice, independent][number] = rows
    found: list[Estimate | None] = [None] * len(problems)
    for (_, columns, *rest), each in alike.items():
        table = np.ascontiguousarray(np.array(list(each.values())).transpose(2, 0, 1))
        solved = _solve(dict(zip(columns, table, strict=True)), *rest)
        for number, estimate in zip(each, solved, strict=True):
            found[number] = estimate
    return found


def _solve(
    column: dict[str, Floats], key: str, choice: Choice, independent: bool
) -> list[Estimate | None]:
    """Each column is [problem, batch]."""
    lengths = column[CUSTOMERS]
    members, totals = column.get(members_of(key), lengths), column[key]
    if choice.is_balanced:
        totals = totals - column[BALANCE]
    # A tally that an earlier release began lacks the newer controls.
    names = [name for name in (*choice.silences, *choice.others) if name in column]
    names, roots = names[: lengths.shape[1] // _BATCHES_FOR_EACH_CONTROL], np.sqrt(lengths)
    # A batch's variance grows with its length, which this weighting undoes.
    controls = np.array([column[name] for name in names]).reshape(-1, *roots.shape) / roots
    level = roots / np.sqrt(_total(lengths))
    found: list[Estimate | None] = [None] * len(lengths)
    rows = np.flatnonzero(members.any(axis=1))
    for own, basis, means in _usable(
        controls.swapaxes(0, 1)[rows], level[rows], len(choice.silences), rows
    ):
        mean, errors, is_used = _fit(
            totals[own], members[own], roots[own], basis, means, choice.is_needed
        )
        if not independent:
            size = errors.shape[1]
            errors = np.add.reduceat(errors, np.arange(0, size, -(-size // _GROUPS)), axis=1)
        estimates = _with_errors(mean, errors, 1 - (basis.shape[1] + 1) / lengths.shape[1])
        for row, estimate in itertools.compress(zip(own, estimates, strict=True), is_used):
            found[row] = estimate
    return found


def _fit(
    totals: Floats, members: Floats, roots: Floats, basis: Floats, means: Floats, is_needed: bool
) -> tuple[Floats, Floats, np.ndarray]:
    """The estimates, each batch's part of their errors, and whether any batch was corrected."""
    count, norm = _total(members), np.sqrt(_total(roots * roots))
    ratio, level = _total(totals) / count, roots / norm
    deviations = (totals - ratio * members) / roots

    def spanned(coefficients: Floats) -> Floats:
        return (coefficients[:, None] @ basis)[:, 0]

    def coefficients_of(values: Floats) -> Floats:
        return (basis @ values[..., None])[..., 0]

    def unexplained(values: Floats) -> Floats:
        return values - spanned(coefficients_of(values)) - level * _total(values * level)

    # The estimate is linear in the batches: the fit's intercept, and a term that leaves each
    # batch out of its own coefficients.
    leverage, residuals = (basis * basis).sum(axis=1), unexplained(deviations)
    slack = np.maximum(1 - leverage - level * level, 1e-9)
    own_pull = (leverage + level * spanned(means)) / np.maximum(slack, _LEAST_SLACK)
    weights = (level - spanned(means)) * norm + unexplained(own_pull * roots)
    errors = weights * residuals / np.sqrt(slack) / count
    mean = ratio + _total(weights * deviations) / count
    is_off = (_gains(deviations, residuals, slack, basis.shape[1]) < _LEAST_GAIN) & (not is_needed)
    slopes = coefficients_of(deviations)
    corrections = spanned(slopes) + level * _total(means * slopes) - own_pull * residuals
    mean += _total(corrections * roots * is_off) / count
    is_used = np.asarray(~is_off.all(axis=1))
    return mean[:, 0], np.where(is_off, deviations * roots / count, errors), is_used


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=-1, keepdims=True))


def _gains(deviations: Floats, residuals: Floats, slack: Floats, controls: int) -> Floats:
    """For each batch: the gain in variance that the fit to the others promises for a new one."""
    size = deviations.shape[1] - 2
    total = _total(deviations**2) - deviations**2 * (size + 2) / (size + 1)
    left = np.maximum(_total(residuals**2) - residuals**2 / slack, 1e-200)
    return np.asarray(total / left * (1 - controls / size) ** 2)


def _usable(
    controls: Floats, level: Floats, kept: int, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, Floats, Floats]]:
    """For the rows that keep the same controls: an orthonormal basis of the centred controls, as
    [problem, control, batch], and their means in that basis.

    The first `kept` are not dropped for their means.
    """
    _, count, size = controls.shape
    if not count:
        yield rows, controls, np.zeros((rows.size, 0))
        return
    norms = np.sqrt(_total(controls * controls))
    is_empty = ~((norms > 0) & np.isfinite(norms))
    scaled = np.divide(controls, norms, out=np.zeros(controls.shape), where=~is_empty)
    means = scaled @ level[..., None]
    basis, triangle = np.linalg.qr((scaled - means * level[:, None]).swapaxes(1, 2))
    unfit = np.abs(triangle.diagonal(axis1=1, axis2=2)) < _LEAST_NOVELTY
    unfit = np.where(is_empty.any(axis=1), is_empty[..., 0], unfit)
    is_novel = np.asarray(~unfit.any(axis=1))
    means = np.linalg.solve(triangle[is_novel].swapaxes(1, 2), means[is_novel])[..., 0]
    # The t statistic of each one's mean, given those before it
    squares, places = means * means, np.arange(count)
    is_far = squares * (size - 1 - places) > _LARGEST_T**2 * (1 + squares.cumsum(axis=1) - squares)
    unfit[is_novel] = is_far & (places >= kept)
    is_fit = np.asarray(~unfit.any(axis=1))
    if is_fit.any():
        yield (
            rows[is_fit],
            np.ascontiguousarray(basis[is_fit].swapaxes(1, 2)),
            means[is_fit[is_novel]],
        )
    for place in set(unfit[~is_fit].argmax(axis=1).tolist()):
        own = ~is_fit & (unfit.argmax(axis=1) == place)
        others = np.ascontiguousarray(np.delete(controls[own], place, axis=1))
        yield from _usable(others, level[own], kept - (place < kept), rows[own])


def _with_errors(means: Floats, errors: Floats, free_share: float) -> Iterator[Estimate]:
    squares, size = errors * errors, errors.shape[1]
    sums = (
        values.sum(axis=1).tolist() for values in (squares, squares * errors, squares * squares)
    )
    for mean, variance, third, fourth in zip(means.clip(min=0).tolist(), *sums, strict=True):
        if not variance > 0:
            yield Estimate(mean, 0.0, size - 1)
            continue
        # As for plain estimates: Satterthwaite's degrees of freedom, and an allowance for skewness.
        freedom = min(2 / max(fourth / variance**2 - 1 / size, 1e-9), size * free_share)
        yield Estimate(mean, math.sqrt(variance) * (1 + third**2 / variance**3), max(freedom, 1))
