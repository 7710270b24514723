"""Randomized regeneration in GI/M/1: the valid rule, and the published one.

With τ a gap, a(x) = E[1 − exp(−μ(τ − x)); τ > x] is the chance that the arrival after one who
waits x finds nobody, and b(x) = E[exp(−μ(τ − x)); τ > x] that it finds exactly one customer.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from kernels.cuts.base import Rule
from kernels.cuts.coins import BALANCE, EMPTY, ONE, AtPublishedCoin, AtValidCoin, table_nodes
from kernels.laws.base import Floats
from kernels.laws.palm import Palm
from kernels.measures.base import Measure
from kernels.methods.base import NEEDS_PLAIN_FIFO, PathMethod, Request
from kernels.model.features import (
    ANY_TRAFFIC,
    CLASS_SERVICE,
    GENERAL_GAPS,
    PALM,
    SERVERS,
    SERVICE_LAWS,
)
from kernels.model.shard import Shard
from kernels.model.system import Model

# The table is refined until it misstates the chance of a regeneration by less than this, for
# each customer. Laws with atoms converge slowly, and get a warning if they stay far above it.
_TOLERANCE = 1e-5
_COARSEST_BITS, _FINEST_BITS = 5, 11

# Panels in μu for integrals against μ·exp(−μu) du
_PANELS = (0.0, 1.0, 3.0, 7.0, 15.0, 38.0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_MOST_BREAKPOINTS = 50_000


def step_chances(gap: Palm, service_rate: float, x: Floats) -> tuple[Floats, Floats]:
    """a(x) and b(x), on a fine increasing grid that reaches far beyond 1 / μ."""
    jumps = gap.breakpoints
    grid = np.union1d(x, jumps[:: 1 + jumps.size // _MOST_BREAKPOINTS])
    widths, tails = service_rate * np.diff(grid, append=np.inf), gap.tail(grid)
    # Each cell's part of a(x) = ∫ μ·exp(−μu)·T(x + u) du, and of b(x) = T(x) − a(x).
    own_a, own_b = np.zeros((2, grid.size))
    for low, high in itertools.pairwise(_PANELS):
        cells = (widths > low) & (tails > 0)
        half = (np.minimum(widths[cells], high)[:, None] - low) / 2
        u = low + half * (_NODES + 1)
        weights = half * _WEIGHTS * np.exp(-u)
        later = gap.tail(grid[cells, None] + u / service_rate)
        own_a[cells] += np.sum(weights * later, axis=1)
        own_b[cells] += np.sum(weights * (tails[cells, None] - later), axis=1)
    decays = np.exp(-widths)
    own_b += decays * (tails - np.append(tails[1:], 0))
    a, b = [*own_a.tolist(), 0.0], [*own_b.tolist(), 0.0]
    for k, decay in zip(range(grid.size - 1, -1, -1), decays[::-1].tolist(), strict=True):
        a[k] += decay * a[k + 1]
        b[k] += decay * b[k + 1]
    places = np.searchsorted(grid, x)
    return np.array(a)[places], np.array(b)[places]


class CoinTable(NamedTuple):
    rows: Floats
    error: float
    # Whether a(x) / θ is nowhere the larger factor, which makes the published rule valid.
    published_is_valid: bool


@functools.lru_cache(maxsize=256)
def coin_table(model: Model, used_rows: tuple[int, ...]) -> CoinTable:
    # The gap law is in the user's units, and the nodes in the model's.
    to_gap_units = model.unit / model.gap_scale
    service_rate = model.gap_scale / model.mean_service
    for bits in range(_COARSEST_BITS, _FINEST_BITS + 1):
        # Every second node only serves to measure the error of interpolating over it.
        nodes = table_nodes(bits + 1)
        x = np.append(nodes, 2 * nodes[-1] - nodes[-2]) * to_gap_units
        x[0] = 0.0
        a, b = step_chances(model.traffic.gap, service_rate, x)
        empty, one = a / a[0], b / max(b[0], 1e-300)
        larger = np.maximum(np.maximum(empty, one), 1e-300)
        # Beyond the longest gap the balance is never used, so it only has to stay continuous.
        last = np.minimum(np.arange(x.size), np.flatnonzero(a + b)[-1])
        rows = np.array([((one - empty) / larger)[last], empty, one])
        misses = np.abs(rows[:, 1::2] - (rows[:, :-1:2] + rows[:, 2::2]) / 2)
        misses[BALANCE] *= (a + b)[:-1:2]
        # The density of the wait is at most min(μ, 1 / x).
        visits = np.diff(x[::2]) / np.maximum(x[1::2], 1 / service_rate)
        error = float(np.max(misses[list(used_rows)] @ visits))
        if error < _TOLERANCE:
            break
    excess = np.maximum(empty - one, 0)[1::2] @ visits
    return CoinTable(np.ascontiguousarray(rows[:, ::2]), error, bool(excess < 1e-7))


@dataclass(frozen=True)
class Randomized(PathMethod):
    name = "randomized"
    scope = frozenset({GENERAL_GAPS, PALM, CLASS_SERVICE})
    refusals = NEEDS_PLAIN_FIFO | {
        ANY_TRAFFIC - SERVICE_LAWS: "needs one renewal stream; use input palm, or estimator auto",
        frozenset({SERVERS}): "needs a single server; use estimator classical or auto",
        SERVICE_LAWS: "needs exponential service; use estimator classical or auto",
    }
    coin: ClassVar[type[AtValidCoin]] = AtValidCoin
    used_rows: ClassVar[tuple[int, ...]] = (BALANCE,)

    @classmethod
    def for_model(cls, model: Model, request: Request) -> Self:
        return cls()

    def rule(self, model: Model, shard: Shard) -> Rule:
        return self.coin(coin_table(model, self.used_rows).rows, model.unit / model.mean_service)

    def cost(self, model: Model) -> tuple[float, float]:
        return super().cost(model)[0], 6.0

    def warnings(self, model: Model, measure: Measure) -> list[str]:
        found = super().warnings(model, measure)
        has_atoms = model.traffic.gap.breakpoints.size > 0
        if has_atoms and coin_table(model, self.used_rows).error > 100 * _TOLERANCE:
            found.append(
                "the gap law jumps too much for the table of regeneration chances; "
                "use estimator classical"
            )
        return found


@dataclass(frozen=True)
class RandomizedPublished(Randomized):
    name = "randomized_published"
    coin = AtPublishedCoin
    used_rows = (EMPTY, ONE)

    def warnings(self, model: Model, measure: Measure) -> list[str]:
        found = super().warnings(model, measure)
        if not coin_table(model, self.used_rows).published_is_valid:
            found.append(
                "the published splitting factor is invalid for this input, so its cycles are not "
                "independent; use estimator randomized"
            )
        elif "queue" in measure.reads:
            found.append(
                "the published rule regenerates the wait but not the queue size; "
                "use estimator randomized"
            )
        return found
