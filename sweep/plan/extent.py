"""What the dataset's layout must know of all jobs, found without planning them all."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from kernels.errors import Infeasible
from kernels.methods import DRAWING
from kernels.model.system import Model
from kernels.spec.axes import is_method_axis
from kernels.spec.builder import JobBuilder, Point
from kernels.spec.study import Study


class Extent(NamedTuple):
    """Over the points that can run."""

    # The least and the greatest of the models' units of time. None if no point can run.
    octaves: tuple[int, int] | None = None
    servers: int = 1
    periods: int = 0
    draws: bool = False
    draws_without_variance: bool = False

    def including(self, model: Model) -> "Extent":
        octave = model.octave
        low, high = self.octaves or (octave, octave)
        octaves, servers = (min(low, octave), max(high, octave)), max(self.servers, model.servers)
        return Extent(octaves, servers, max(self.periods, model.clock.period_count), *self[3:])


def survey(study: Study, builder: JobBuilder) -> Extent:
    """Choosing a method is the dear part, so it is done only where it could widen the extent."""
    axes = {name: axis if isinstance(axis, list) else [axis] for name, axis in study.grid.items()}
    free = [name for name in axes if name not in builder.law_axes]
    choices = {name: axes.pop(name) for name in free if is_method_axis(name)}
    loads = [{"rho": rho} for rho in sorted(axes.pop("rho"))] if "rho" in free else [{}]
    if "replicate" in free:
        del axes["replicate"]

    def can_run(points: Iterable[Point]) -> bool:
        for point in points:
            try:
                builder.job(point)
            except Infeasible:
                continue
            return True
        return False

    extent, may_draw = Extent(), bool(study.estimators & DRAWING)
    for family in itertools.chain(*(_varied(case, axes) for case in study.cases or [{}])):
        for point, model in _outer_loads(builder, family, loads):
            if (wider := extent.including(model)) != extent and can_run(_varied(point, choices)):
                extent = wider
            if may_draw and not extent.draws_without_variance:
                is_heavy = math.isinf(model.traffic.service_variability)
                drawn = (p for p in _varied(point, choices) if p.get("estimator") in DRAWING)
                if (is_heavy or not extent.draws) and can_run(drawn):
                    extent = extent._replace(draws=True, draws_without_variance=is_heavy)
    return extent


def _varied(point: Point, axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*axes.values()):
        yield {**point, **dict(zip(axes, values, strict=True))}


def _outer_loads(
    builder: JobBuilder, family: dict[str, Any], loads: list[dict[str, Any]]
) -> Iterator[tuple[Point, Model]]:
    """The lightest and the heaviest stable load. The unit of time of any other lies between."""
    for inwards in (loads, loads[:0:-1]):
        for load in inwards:
            try:
                model, _ = builder.simulated(family | load)
            except Infeasible:
                continue
            yield family | load, model
            break
        else:
            return
