"""Moments of min(X, c), which exist for any law."""

import functools

import numpy as np

from kernels.laws.base import Floats, Law, floats
from kernels.laws.palm import Palm
from kernels.laws.quadrature import log_cuts, rule


@functools.lru_cache(maxsize=4096)
def limited_moments(law: Law | Palm, limits: tuple[float, ...]) -> tuple[Floats, Floats]:
    """E[min(X / E X, c)] and the mean of its square, for each of the increasing limits c."""
    mean, ends = law.mean, floats(limits)
    cuts = np.union1d(log_cuts(1e-9, limits[-1] / np.e), ends)
    x, weights = rule(law, cuts * mean)
    terms = 2 * (x / mean) * (weights / mean) * law.tail(x)
    return 1 - law.equilibrium_tail(ends * mean), (x < ends[:, None] * mean) @ terms
