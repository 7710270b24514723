"""Exponential splitting: regenerate at an arrival of stream i0 that finds the system empty and
every other stream in its exponential phase.
"""

import functools
import math
from dataclasses import dataclass

from kernels.cuts.base import Rule
from kernels.cuts.regeneration import AtRegeneration
from kernels.errors import Infeasible
from kernels.laws.base import Law
from kernels.laws.split import best_split, delta_limit, is_valid, least_eta
from kernels.methods.base import PathMethod, Request
from kernels.methods.classical import Classical
from kernels.model.shard import Shard
from kernels.model.system import Model
from kernels.model.traffic import Traffic
from kernels.sources.base import Split


@dataclass(frozen=True)
class Splitting(PathMethod):
    name = "splitting"
    scope, refusals = Classical.scope, Classical.refusals
    chosen: Split
    # The user's part of the choice. The rest is computed, and may differ in its last digits
    # from one machine to another.
    asked: str = ""

    @classmethod
    def for_model(cls, model: Model, request: Request) -> "Splitting":
        if model.traffic.is_renewal:
            return cls(Split())
        return _best_splitting(model.traffic, request)

    @property
    def identity(self) -> str:
        return f"{self.name}({self.asked})"

    @property
    def split(self) -> Split:
        return self.chosen

    def rule(self, model: Model, shard: Shard) -> Rule:
        return AtRegeneration(self.chosen)


def input_frequency(traffic: Traffic, split: Split) -> float:
    """Input regenerations for each customer: (λ_i0 / λ) · Π δⱼλⱼ / ηⱼ."""
    if split.anchor is None:
        return 1.0
    share = traffic.mean_gap / traffic.arrivals[split.anchor].mean
    share *= traffic.marked_share(split.anchor)
    return share * math.prod(
        delta / eta / traffic.arrivals[j].mean for j, delta, eta in split.phases
    )


@functools.lru_cache(maxsize=4096)
def _best_splitting(traffic: Traffic, request: Request) -> Splitting:
    phases: dict[int, tuple[float, float]] = {}
    problems: dict[int, str] = {}
    asked = {
        j: (request.deltas[j], request.etas[j]) if request.deltas else (None, None)
        for j in traffic.non_poisson
        if j != request.anchor
    }
    for j, (delta, eta) in asked.items():
        try:
            phases[j] = _complete(traffic.arrivals[j], delta, eta)
        except Infeasible as error:
            problems[j] = f"stream {j + 1}, {traffic.arrivals[j]}, {error}"
    if len(problems) > (request.anchor is None):
        raise Infeasible("; ".join(list(problems.values())[:2]))

    def log_gain(j: int) -> float:
        """As the anchor, a stream's factor in the frequency is λⱼ instead of δⱼλⱼ / ηⱼ."""
        if j in phases:
            return math.log(phases[j][1] / phases[j][0])
        return -math.log(traffic.arrivals[j].mean)

    if request.anchor is not None:
        anchor = request.anchor
    elif problems:
        anchor = next(iter(problems))
    else:
        gains = [log_gain(j) for j in range(len(traffic.arrivals))]
        anchor = next(j for j, gain in enumerate(gains) if gain > max(gains) - 1e-6)
    phases.pop(anchor, None)
    chosen = Split(anchor, tuple((j, delta, eta) for j, (delta, eta) in phases.items()))
    return Splitting(
        chosen, f"{anchor};" + ";".join(f"{asked[j][0]},{asked[j][1]}" for j in phases)
    )


def _complete(law: Law, delta: float | None, eta: float | None) -> tuple[float, float]:
    """A valid (δ, η), with the best value for whichever is missing."""
    best = best_split(law)
    if best is None:
        raise Infeasible("has no exponential split: make it i0, or use estimator batch_means")
    advice = f"the best split is δ = {best[0]:.4g}, η = {best[1]:.4g}"
    if delta == 0 or eta == 0:
        raise Infeasible(f"needs a positive δ and η: {advice}")
    if eta is None:
        if delta is None:
            return best
        eta = least_eta(law, delta)
        if eta is None:
            raise Infeasible(f"has no valid η for δ = {delta:.6g}: {advice}")
    limit = delta_limit(law, eta)
    if limit == 0:
        raise Infeasible(f"has no valid δ for η = {eta:.6g}: {advice}")
    if delta is not None and not is_valid(law, delta, eta):
        raise Infeasible(
            f"cannot be split with δ = {delta:.10g}, η = {eta:.6g}: "
            f"the largest valid δ for this η is {limit:.10g}"
        )
    return limit if delta is None else delta, eta
