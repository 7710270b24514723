"""Power sums of regeneration cycles, from which every estimate and interval follows.

A cycle has sum Y and length L. A row of sums holds Σ Dᵃ·Lᵇ at index 5a + b for a + b ≤ 4,
where D = Y − pivot·L. The pivot follows the estimate ΣY / ΣL, which guards against cancellation.
"""

from typing import Any

from kernels.jit.compiler import inline, kernel
from kernels.jit.simd import LANES, Pack, Pointer, fma, lane, load, splat, store

SUMS = 25
COUNT, LENGTH, DEVIATION = 0, 1, 5
# These two places are free, since their powers exceed 4.
PIVOT, LENGTH_AT_PIVOT = 24, 23


def recentre(sums: Any, pivot: float) -> None:
    """Change the pivot of a row of sums, in place. Runs in Python and in kernels."""
    shift = sums[PIVOT] - pivot
    # Each pass replaces one more factor D by D + shift·L.
    for done in range(4):
        for a in range(4, done, -1):
            for b in range(5 - a):
                sums[5 * a + b] += shift * sums[5 * (a - 1) + b + 1]
    sums[PIVOT] = pivot


_recentre = inline(recentre)


@inline
def _add_lanes(sums: Pointer, index: int, pack: Pack) -> None:
    sums[index] += (lane(pack, 0) + lane(pack, 1)) + (lane(pack, 2) + lane(pack, 3))


@kernel
def add_cycles(sums: Pointer, totals: Pointer, lengths: Pointer, count: int) -> None:
    """Add cycles to a row of sums. `totals` and `lengths` need room for a pack more."""
    zero = splat(0.0)
    store(totals, count, zero)
    store(lengths, count, zero)
    if sums[LENGTH] + lengths[0] >= 2 * sums[LENGTH_AT_PIVOT]:
        total, length = sums[DEVIATION] + sums[PIVOT] * sums[LENGTH], sums[LENGTH]
        for i in range(count):
            total, length = total + totals[i], length + lengths[i]
        if length > 0:
            _recentre(sums, total / length)
            sums[LENGTH_AT_PIVOT] = length

    pivot = sums[PIVOT]
    d1 = d2 = d3 = d4 = l1 = l2 = l3 = l4 = d1l1 = d1l2 = d1l3 = d2l1 = d2l2 = d3l1 = zero
    for i in range(0, count, LANES):
        size = load(lengths, i)
        d = fma(size, -pivot, load(totals, i))
        dd, dl, ll = d * d, d * size, size * size
        d1, d2, d3, d4 = d1 + d, d2 + dd, fma(dd, d, d3), fma(dd, dd, d4)
        l1, l2, l3, l4 = l1 + size, l2 + ll, fma(ll, size, l3), fma(ll, ll, l4)
        d1l1, d1l2, d1l3 = d1l1 + dl, fma(dl, size, d1l2), fma(dl, ll, d1l3)
        d2l1, d2l2, d3l1 = fma(dd, size, d2l1), fma(dd, ll, d2l2), fma(dd, dl, d3l1)
    sums[COUNT] += count
    _add_lanes(sums, 1, l1)
    _add_lanes(sums, 2, l2)
    _add_lanes(sums, 3, l3)
    _add_lanes(sums, 4, l4)
    _add_lanes(sums, 5, d1)
    _add_lanes(sums, 6, d1l1)
    _add_lanes(sums, 7, d1l2)
    _add_lanes(sums, 8, d1l3)
    _add_lanes(sums, 10, d2)
    _add_lanes(sums, 11, d2l1)
    _add_lanes(sums, 12, d2l2)
    _add_lanes(sums, 15, d3)
    _add_lanes(sums, 16, d3l1)
    _add_lanes(sums, 20, d4)


def ratio(sums: list[float]) -> float:
    """ΣY / ΣL, or 0 without cycles."""
    return sums[PIVOT] + sums[DEVIATION] / sums[LENGTH] if sums[LENGTH] else 0.0


def merged_sums(first: list[float], second: list[float]) -> list[float]:
    """The sums of two sets of cycles together, centred on their joint estimate."""
    length = first[LENGTH] + second[LENGTH]
    totals = ratio(first) * first[LENGTH] + ratio(second) * second[LENGTH]
    pivot = totals / length if length else 0.0
    first, second = first.copy(), second.copy()
    recentre(first, pivot)
    recentre(second, pivot)
    merged = [a + b for a, b in zip(first, second, strict=True)]
    merged[PIVOT] = pivot
    return merged
