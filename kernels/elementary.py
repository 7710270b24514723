"""`log`, `exp` and `expm1` on packs, within 4 ulp. Calls to libm would not vectorise."""

import math

import numpy as np

from kernels.accelerate import inline
from kernels.simd import Pack, fma, maximum, minimum, reinterpret, where

_MANTISSA = (1 << 52) - 1
ONE_BITS = 1023 << 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2 = math.log(2)
# ln 2 in two parts, so that an integer times the first is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to an integer, and leaves that integer plus 1023 in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023


@inline
def log(x: Pack) -> Pack:
    """For positive normal numbers. Zero gives about −709."""
    # x = 2^exponent · m, with m between √½ and √2.
    shifted = reinterpret(x) + (ONE_BITS - _ROOT_HALF_BITS)
    exponent = reinterpret((shifted >> 52) | (ONE_BITS + (52 << 52))) - (2.0**52 + 1023)
    m = reinterpret((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    # log m = 2·artanh(s), by a Chebyshev fit in s².
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    low = fma(z, 0.39999999999899505, 0.666666666666667)
    middle = fma(z, 0.2222221113479508, 0.28571428625975487)
    high = fma(z2, 0.14616449685043406, fma(z, 0.15331721600556042, 0.18182889125261723))
    series = fma(z2, fma(z2, high, middle), low)
    return fma(exponent, _LN2, s * fma(z, series, 2.0))


@inline
def _reduce(x: Pack) -> tuple[Pack, Pack]:
    """(2^k, e^r − 1), where x = k·ln 2 + r."""
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    # A Chebyshev fit of (e^r − 1 − r) / r², in pairs to keep the dependency chain short.
    r2 = r * r
    series = fma(r, 2.5100375832561234e-08, 2.7620075879983367e-07)
    series = fma(r2, series, fma(r, 2.7557268480310024e-06, 2.4801521322368692e-05))
    series = fma(r2, series, fma(r, 0.00019841269863040545, 0.0013888888917196719))
    series = fma(r2, series, fma(r, 0.008333333333330065, 0.041666666666624164))
    series = fma(r2, series, fma(r, 0.16666666666666669, 0.5000000000000001))
    return reinterpret(reinterpret(rounded) << 52), fma(r2, series, r)


@inline
def exp(x: Pack) -> Pack:
    """Zero below −708, and e^700 above 700, so that sums of draws stay finite."""
    power, rest = _reduce(minimum(x, 700.0))
    return where(x < -708.0, 0.0, fma(power, rest, power))


@inline
def expm1(x: Pack) -> Pack:
    """e^x − 1 for x ≥ 0, accurate near 0, and capped like `exp`."""
    power, rest = _reduce(minimum(x, 700.0))
    return fma(power, rest, power - 1.0)


@inline
def clamp(x: Pack, low: float, high: float) -> Pack:
    return minimum(maximum(x, low), high)
