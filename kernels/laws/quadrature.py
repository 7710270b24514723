"""Integrals over a law: Gauss panels in log x, cut wherever the tail is not smooth."""

import math
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

NODES, WEIGHTS = legendre.leggauss(10)
# A panel is halved until the polynomial through its nodes meets the tail this closely at both
# ends. Gauss's rule has twice that polynomial's order, so the integral is far closer.
_FIT = 1e-7
_MOST_HALVINGS = 30
# Panels this narrow lie between the atoms of measured data, where two nodes are enough.
_NARROW, _MANY_PANELS = 1e-3, 2000
_PAIR = legendre.leggauss(2)
# Cuts in s·x that follow exp(−s·x) until it underflows
_DECAY_CUTS = np.append(np.exp(np.arange(-36.0, 2)), np.arange(5.0, 750, 4))
# Beyond this s or its inverse those cuts leave the range of floats, and the transform is NaN.
_EXTREME_RATE = 1e290


class HasTail(Protocol):
    """A law, or the Palm law of a superposition."""

    def tail(self, x: ArrayLike) -> Floats: ...

    def cdf(self, x: ArrayLike) -> Floats: ...

    @property
    def breakpoints(self) -> Floats: ...


def interpolation(places: Floats) -> Floats:
    """The matrix from a panel's values at its nodes to those at `places`, from −1 to 1."""
    degree = NODES.size - 1
    inverse = np.linalg.inv(legendre.legvander(NODES, degree))
    return np.asarray(legendre.legvander(places, degree) @ inverse, np.float64).T


# Just inside, because the tail may jump at the end itself.
_ENDS = np.array([-1 + 1e-7, 1 - 1e-7])
_PROBES, _TO_ENDS = np.append(NODES, _ENDS), interpolation(_ENDS)


def _spread(lows: Floats, highs: Floats, places: Floats) -> tuple[Floats, Floats]:
    half = np.log(highs / lows)[:, None] / 2
    return lows[:, None] * np.exp(half * (places + 1)), half


def smooth_cuts(law: HasTail, cuts: Floats) -> Floats:
    """These increasing cuts, and more, so that the tail is smooth between any two."""
    jumps = law.breakpoints
    if jumps.size:
        cuts = np.union1d(cuts, jumps[(jumps > cuts[0]) & (jumps < cuts[-1])])
    lows, highs, added = cuts[:-1], cuts[1:], []
    if lows.size > _MANY_PANELS:
        wide = highs > lows * (1 + _NARROW)
        lows, highs = lows[wide], highs[wide]
    for _ in range(_MOST_HALVINGS):
        tails = law.tail(_spread(lows, highs, _PROBES)[0])
        rough = np.abs(tails[:, :-2] @ _TO_ENDS - tails[:, -2:]).max(axis=1) > _FIT
        rough &= highs > lows * (1 + 1e-8)
        if not rough.any():
            break
        lows, highs = lows[rough], highs[rough]
        added.append(lows * np.sqrt(highs / lows))
        lows, highs = np.append(lows, added[-1]), np.append(added[-1], highs)
    return np.sort(np.concatenate([cuts, *added])) if added else cuts


def log_cuts(low: float, high: float) -> Floats:
    """Cuts a factor of e apart, from `low` to at least `high`."""
    return np.exp(np.arange(math.log(low), math.log(high) + 1))


def panels(cuts: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for ∫ dx, with one row between each two cuts."""
    x, half = _spread(cuts[:-1], cuts[1:], NODES)
    return x, x * half * WEIGHTS


def rule(law: HasTail, cuts: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for ∫ dx from 0 to the last cut. The first cut must be close to 0."""
    cuts = smooth_cuts(law, cuts)
    lows, highs = cuts[:-1], cuts[1:]
    nodes, weights = [cuts[:1] / 2], [cuts[:1]]
    groups = [(lows, highs, (NODES, WEIGHTS))]
    if lows.size > _MANY_PANELS:
        wide = highs > lows * (1 + _NARROW)
        groups = [(lows[wide], highs[wide], (NODES, WEIGHTS)), (lows[~wide], highs[~wide], _PAIR)]
    for starts, ends, (places, shares) in groups:
        x, half = _spread(starts, ends, places)
        nodes.append(x.ravel())
        weights.append((x * half * shares).ravel())
    return np.concatenate(nodes), np.concatenate(weights)


def transform(law: HasTail, s: ArrayLike) -> Floats:
    """E[exp(−sX)] = s·∫ exp(−sx)·P(X ≤ x) dx, which keeps its digits where it is small."""
    rates = np.asarray(s, np.float64)
    values = np.where(rates == 0, 1.0, np.nan)
    for place, rate in np.ndenumerate(rates):
        if 1 / _EXTREME_RATE < rate < _EXTREME_RATE:
            x, weights = rule(law, _DECAY_CUTS / rate)
            values[place] = min(rate * (weights * np.exp(-rate * x)) @ law.cdf(x), 1.0)
    return values
