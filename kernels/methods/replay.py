"""Replaying a log: each pass through it is one cycle. Only `auto` chooses this method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kernels.cuts.base import Rule
from kernels.cuts.regeneration import AtRegeneration
from kernels.methods.base import Job, PathMethod, Request
from kernels.model import Model, Shard
from kernels.sources.replay import PASSES
from kernels.streams.trace import Trace
from kernels.sums.tally import Tally


@dataclass(frozen=True)
class Replay(PathMethod):
    name = "replay"
    regenerative = takes_controls = False

    @classmethod
    def prepare(cls, model: Model, request: Request) -> "Replay":
        return cls()

    def rule(self, model: Model, shard: Shard) -> Rule:
        return AtRegeneration(PASSES, long_cycle=round(model.traffic.pass_length))

    def simulate(
        self, jobs: Sequence[Job], shard: Shard, checkpoint: Callable[[], None]
    ) -> list[Tally]:
        traffic = jobs[0].model.traffic
        if traffic.is_fixed:
            # Every pass is the same, so one is the whole run.
            if shard.start:
                return [Tally.empty() for _ in jobs]
            return super().simulate(jobs, shard._replace(quota=1), checkpoint)
        if all(isinstance(law, Trace) or law.is_exponential for law in traffic.arrivals):
            return super().simulate(jobs, shard, checkpoint)
        # Other streams would carry their memory from one pass into the next.
        passes = min(round(shard.quota / traffic.pass_length) + 1, shard.quota)
        starts = (shard.start + shard.quota * k // passes for k in range(passes))
        return self.simulate_each(
            jobs, [shard._replace(start=k, quota=1) for k in starts], checkpoint
        )
