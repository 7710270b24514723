"""The jobs behind the points of one tile, and the groups of jobs that share a path."""

from collections.abc import Collection, Hashable

import numpy as np

from kernels.errors import Infeasible, Unstable
from kernels.methods.base import Job
from kernels.sources.base import MAX_SCHEMES
from sweep.plan.jobs import Plan

# More points on one path would save little, and make a task too long.
_LARGEST_GROUP = 64


class Tile:
    def __init__(self, plan: Plan, number: int, only: Collection[int] | None = None) -> None:
        """A point's spot is its position in the tile. `only` lists the spots to plan."""
        self.plan, self.number = plan, number
        self.jobs: list[Job] = []
        # Of each job's first point. It names the job to a process that has not planned the tile.
        self.spots: list[int] = []
        # The longest run that any of each job's points asks for
        self.lengths: list[int] = []
        self.job_numbers: dict[bytes, int] = {}
        refusals: dict[tuple[str, str], int] = {}
        outcomes = []
        for spot, index in enumerate(plan.tiles.indices(number)):
            if only is not None and spot not in only:
                continue
            try:
                job = plan.builder.job(plan.point(index))
            except Infeasible as error:
                refusal = "unstable" if isinstance(error, Unstable) else "infeasible", str(error)
                outcomes.append(~refusals.setdefault(refusal, len(refusals)))
                continue
            outcomes.append(self.job_numbers.setdefault(job.key, len(self.jobs)))
            if len(self.job_numbers) > len(self.jobs):
                self.jobs.append(job)
                self.spots.append(spot)
                self.lengths.append(0)
            self.lengths[outcomes[-1]] = max(self.lengths[outcomes[-1]], plan.length(job, index))
        self.refusals = list(refusals)
        # Each point has an outcome: a job, or after the jobs a (status, reason) for having none.
        numbers = np.array(outcomes)
        self.outcomes = np.where(numbers < 0, len(self.jobs) + ~numbers, numbers)
        self.groups = self._group()

    def _group(self) -> list[list[int]]:
        sharing: dict[Hashable, list[int]] = {}
        for number, job in enumerate(self.jobs):
            sharing.setdefault(job.method.path(job), []).append(number)
        groups = []
        for numbers in sharing.values():
            # Points with the same station or load share its recursion too, so keep them together.
            models = {number: self.jobs[number].model for number in numbers}
            stations = {model.without_load: number for number, model in models.items()}
            numbers.sort(key=lambda n: (stations[models[n].without_load], models[n].load))
            splits = {self.jobs[number].method.split for number in numbers}
            size = _LARGEST_GROUP if len(splits) <= MAX_SCHEMES else MAX_SCHEMES
            groups += [numbers[k : k + size] for k in range(0, len(numbers), size)]
        return groups
