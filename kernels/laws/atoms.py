"""The atoms of laws, and the lattice that they lie on."""

import functools
from fractions import Fraction

import numpy as np

from kernels.laws.base import Floats, Law, floats
from kernels.laws.deterministic import Deterministic
from kernels.laws.empirical import Empirical
from kernels.laws.mixture import parts_of

# Steps finer than this share of the least time are taken for no lattice at all.
_FINEST = 1e-6
_ROUNDING = 2e-14


def is_atomic(law: Law) -> bool:
    """Whether it has nothing but atoms."""
    return all(isinstance(part, Deterministic | Empirical) for _, part in parts_of(law))


@functools.lru_cache(maxsize=4096)
def step_of(laws: tuple[Law, ...]) -> float:
    """The largest time of which all their positive atoms are multiples, or 0 if there is none."""
    atoms = [part.breakpoints for law in laws for _, part in parts_of(law) if is_atomic(part)]
    positive = np.concatenate([np.empty(0), *atoms])
    return common_step(positive) if positive.size else 0.0


def common_step(values: Floats | list[float]) -> float:
    """The greatest common divisor of positive times, up to rounding, or 0."""
    ratios = floats(values) / (least := float(np.min(values)))
    divisor = 1
    while divisor * _FINEST <= 1:
        multiples = ratios * divisor
        off = np.abs(multiples - np.rint(multiples)) > _ROUNDING * multiples
        if not off.any():
            return least / divisor
        more = Fraction(multiples[off.argmax()]).limit_denominator(round(1 / _FINEST)).denominator
        divisor *= max(more, 2)
    return 0.0
