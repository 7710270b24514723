"""From a study to the jobs behind its grid, and to the groups of jobs that share a path."""

import itertools
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from kernels.errors import Infeasible, Unstable
from kernels.methods.base import Job
from kernels.sources.base import MAX_SCHEMES
from kernels.spec.blueprint import Blueprint, Point
from kernels.spec.study import Study
from sweep.plan.shards import Ladder

# More points on one path would save little, and make a task too long.
_LARGEST_GROUP = 64


class Plan:
    def __init__(self, study: Study) -> None:
        self.study, grid, cases = study, study.grid, study.cases
        self.sizes = {name: len(axis) for name, axis in grid.items() if isinstance(axis, list)}
        if cases:
            self.sizes["case"] = len(cases)
        self.blueprint = Blueprint(study)

        # Each point has an outcome: a job, or after the jobs a (status, reason) for having none.
        jobs: dict[bytes, int] = {}
        refusals: dict[tuple[str, str], int] = {}
        self.jobs: list[Job] = []
        outcomes = []
        for point in self.points():
            try:
                job = self.blueprint.job(point)
            except Infeasible as error:
                refusal = "unstable" if isinstance(error, Unstable) else "infeasible", str(error)
                outcomes.append(~refusals.setdefault(refusal, len(refusals)))
                continue
            outcomes.append(jobs.setdefault(job.key, len(jobs)))
            if len(jobs) > len(self.jobs):
                self.jobs.append(job)
        self.job_numbers, self.refusals = jobs, list(refusals)
        numbers = np.array(outcomes)
        numbers = np.where(numbers < 0, len(jobs) + ~numbers, numbers)
        self.outcomes = numbers.reshape(tuple(self.sizes.values()))
        self.points_of_outcome = np.bincount(numbers)
        self.groups = self._group()
        draws = any(job.method.draws for job in self.jobs)
        self.measures = self.blueprint.drawn_measures if draws else self.blueprint.measures
        self._ladders = Ladder.of_customers(study), Ladder.of_draws(study)

    def points(self) -> Iterator[Point]:
        """In the order of the dataset's elements."""
        grid, cases = self.study.grid, self.study.cases
        axes = [values if isinstance(values, list) else [values] for values in grid.values()]
        for *values, case in itertools.product(*axes, cases or [{}]):
            yield dict(zip(grid, values, strict=True)) | case

    def labels(self, flat_index: int) -> dict[str, Any]:
        """The values that tell a point from the others."""
        labels: dict[str, Any] = {}
        for name, k in zip(
            self.sizes, np.unravel_index(flat_index, self.outcomes.shape), strict=True
        ):
            is_case = name == "case"
            labels |= self.study.cases[k] if is_case else {name: self.study.grid[name][k]}
        return labels

    def ladder(self, job: Job) -> Ladder:
        return self._ladders[job.method.draws]

    def _group(self) -> list[list[int]]:
        sharing: dict[Hashable, list[int]] = {}
        for number, job in enumerate(self.jobs):
            sharing.setdefault(job.method.path(job), []).append(number)
        groups = []
        for numbers in sharing.values():
            # Points with the same load share its recursion too, so keep them together.
            numbers.sort(key=lambda number: self.jobs[number].model.load)
            splits = {self.jobs[number].method.split for number in numbers}
            size = _LARGEST_GROUP if len(splits) <= MAX_SCHEMES else MAX_SCHEMES
            groups += [numbers[k : k + size] for k in range(0, len(numbers), size)]
        return groups

    def notes(self) -> list[str]:
        """What the user should know before the work starts."""
        notes = self.study.data_warnings
        drawing = [job for job in self.jobs if job.method.draws]
        if any(math.isinf(job.model.traffic.service_variability) for job in drawing):
            notes.append(
                "a service law has infinite variance, so a perfect draw's mean running time is "
                "infinite; expect slow draws, and some that meet `draw_limit`"
            )
        for variable in (variable for kind in self.measures for variable in kind.variables()):
            is_due = variable.setting is None or self.study.asks_for(variable.setting)
            if is_due and variable.is_hidden_by(self.study.axes):
                notes.append(f"an axis has the name that {variable.name} needs, so it is left out")
        return notes
