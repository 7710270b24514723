"""A study's grid, cut into tiles. Nothing here looks at every point."""

import math
from typing import Any

from kernels.methods.base import Job
from kernels.spec.axes import is_method_axis
from kernels.spec.builder import JobBuilder, Point
from kernels.spec.study import Study
from sweep.plan.blocks import Blocks
from sweep.plan.extent import Extent, survey
from sweep.plan.shards import ShardSchedule

# Their distributions make a chunk of a few megabytes.
_POINTS_IN_A_TILE = 256
# A law can take milliseconds to plan, so a tile has few, unless that makes very many tiles.
_LAWS_IN_A_TILE, _MANY_TILES = 64, 2000


def sizes_of(study: Study) -> dict[str, int]:
    sizes = {name: len(axis) for name, axis in study.grid.items() if isinstance(axis, list)}
    return sizes | ({"case": len(study.cases)} if study.cases else {})


def blocks_of(study: Study, points: int) -> Blocks:
    """Whole along the axes whose points share a path, as far as possible."""
    sizes = sizes_of(study)
    names = list(sizes)
    ranks = [
        (name != "rho", not is_method_axis(name), name != "case", -dimension)
        for dimension, name in enumerate(names)
    ]
    return Blocks(tuple(sizes.values()), points, sorted(range(len(names)), key=ranks.__getitem__))


def tiles_of(study: Study) -> Blocks:
    tiles = blocks_of(study, _POINTS_IN_A_TILE)
    laws = math.prod(
        size
        for name, size in zip(sizes_of(study), tiles.shape, strict=True)
        if not (name in ("rho", "replicate") or is_method_axis(name))
    )
    if laws <= _LAWS_IN_A_TILE:
        return tiles
    smaller = blocks_of(study, math.prod(tiles.shape) // laws * _LAWS_IN_A_TILE)
    return smaller if len(smaller) <= _MANY_TILES else tiles


class Plan:
    def __init__(self, study: Study, extent: Extent | None = None) -> None:
        self.study, self.sizes, self.tiles = study, sizes_of(study), tiles_of(study)
        self.size = math.prod(self.sizes.values())
        self.builder = builder = JobBuilder(study)
        self.extent = extent or survey(study, builder)
        self.measures = builder.measures(self.extent.draws, max(self.extent.periods, 1))
        self._schedules = ShardSchedule.of_customers(study), ShardSchedule.of_draws(study)

    def point(self, index: tuple[int, ...]) -> Point:
        return self.study.grid | self.labels(index)

    def labels(self, index: tuple[int, ...]) -> dict[str, Any]:
        """The values that tell a point from the others."""
        labels: dict[str, Any] = {}
        for name, k in zip(self.sizes, index, strict=True):
            labels |= self.study.cases[k] if name == "case" else {name: self.study.grid[name][k]}
        return labels

    def schedule(self, job: Job) -> ShardSchedule:
        return self._schedules[job.method.draws]

    def length(self, job: Job, index: tuple[int, ...]) -> int:
        """Of the run at this point, unless `precision` ends it sooner."""
        schedule, looks = self.schedule(job), self.study.looks
        return schedule.end_at(looks[index[-1]]) if looks else schedule.total

    def notes(self) -> list[str]:
        """What the user should know before the work starts."""
        notes = self.study.data_warnings
        if self.extent.draws_without_variance:
            notes.append(
                "a service law has infinite variance, so a perfect draw's mean running time is "
                "infinite; expect slow draws, and some that meet `draw_limit`"
            )
        for variable in (variable for kind in self.measures for variable in kind.variables()):
            is_due = variable.setting is None or self.study.asks_for(variable.setting)
            if is_due and variable.is_hidden_by(self.study.axes):
                notes.append(f"an axis has the name that {variable.name} needs, so it is left out")
        return notes
