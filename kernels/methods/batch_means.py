"""Batch means: for any stable model, at the price of a warm-up and of nearly independent cycles."""

import math
from dataclasses import dataclass

from kernels.cuts.base import Rule
from kernels.cuts.batches import AtBatchEnd
from kernels.methods.base import Job, PathMethod, Request
from kernels.model import Model, Shard
from kernels.path.points import work_limit

# A batch is about this share of the run so far, so batches grow with the run.
_BATCHES = 24
_WARM_UP_RELAXATIONS = 20


@dataclass(frozen=True)
class BatchMeans(PathMethod):
    name = "batch_means"
    regenerative = False
    stationary_start = True

    @classmethod
    def prepare(cls, model: Model, request: Request) -> "BatchMeans":
        return cls()

    def rule(self, model: Model, shard: Shard) -> Rule:
        batches = max(1, round(_BATCHES * shard.quota / (shard.start + shard.quota)))
        batch = math.ceil(shard.quota / batches)
        # A warm-up that ended on something seen in the path would bias what follows it.
        needed = _WARM_UP_RELAXATIONS * model.relaxation
        if not math.isfinite(needed):
            needed = shard.quota
        warm_up = min(max(needed, batch / 4, 1000), work_limit(shard.quota) / 2)
        return AtBatchEnd(batch, int(warm_up))

    def warnings(self, job: Job) -> list[str]:
        traffic, found = job.model.traffic, super().warnings(job)
        periodic = sum(law.support[0] == law.support[1] for law in traffic.arrivals)
        if periodic > 1 and not traffic.palm:
            found.append(
                "deterministic streams keep the offsets that they start with, so the interval is "
                "too narrow; average over a `replicate` axis instead"
            )
        return found
