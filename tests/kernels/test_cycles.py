"""Power sums of cycles, against sums in exact arithmetic."""

from fractions import Fraction
from functools import reduce

import numpy as np
import pytest

from kernels.sums.cycles import SUMS, CycleSums
from tests.kernels.probes import cycle_sums


def cycles(offset):
    rng = np.random.default_rng(3)
    lengths = rng.geometric(0.1, 1000).astype(float)
    return offset * lengths + rng.gamma(lengths), lengths


def assert_exact(sums, totals, lengths, tolerance):
    pairs = [(Fraction(y), int(size)) for y, size in zip(totals, lengths, strict=True)]
    mean = float(sum(y for y, _ in pairs) / sum(size for _, size in pairs))
    assert sums.ratio == pytest.approx(mean, rel=1e-14)
    sums = sums.centred(mean)
    deviations = np.array([float(y - Fraction(mean) * size) for y, size in pairs])
    for a in range(5):
        for b in range(5 - a):
            terms = deviations**a * lengths**b
            assert abs(sums.power(a, b) - terms.sum()) <= tolerance * np.abs(terms).sum(), (a, b)


# With an offset of 10⁸, raw powers would leave no digit of the second-order sums.
@pytest.mark.parametrize(("offset", "tolerance"), [(0, 1e-12), (1e8, 1e-6)])
class TestSums:
    @pytest.mark.parametrize("at_a_time", [1, 3, 512])
    def test_in_one_shard(self, offset, tolerance, at_a_time):
        assert_exact(cycle_sums(*cycles(offset), at_a_time), *cycles(offset), tolerance)

    def test_merged_from_many(self, offset, tolerance):
        parts = zip(*(np.split(column, [1, 1, 10, 700]) for column in cycles(offset)), strict=True)
        merged = reduce(
            CycleSums.merged, [cycle_sums(*part) for part in parts], CycleSums([0.0] * SUMS)
        )
        assert_exact(merged, *cycles(offset), tolerance)
