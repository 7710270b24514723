"""The laws of a study, parsed and checked."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from kernels import limits
from kernels.errors import Infeasible, SweepError
from kernels.keys import field
from kernels.streams.trace import Measured
from kernels.text.likely_mistakes import OFTEN_MISTAKEN, likely_mistake
from kernels.text.parse import STREAM_NAMES, Recipe, file_law_text, parse_law
from sweep.data.sources import holds_dates
from sweep.study.data import Sides, parts_of

if TYPE_CHECKING:
    pass

_POINTS_LOOKED_AT = 2000


def read_laws(given: object, role: str, arrays: dict[str, object]) -> list[Recipe]:
    """An array stands for its empirical law, and is added to `arrays`."""
    entries = given if isinstance(given, list | tuple) else [given]
    if not entries or not all(isinstance(one, str) or getattr(one, "ndim", 0) for one in entries):
        raise SweepError(
            'give a law as text, or a list of them, like ["pareto(alpha=2)"], or give measured '
            "times as a NumPy array or a pandas Series"
        )
    if len(entries) > limits.STREAMS:
        raise SweepError(
            f"there are {len(entries):,} laws, and the limit is {limits.STREAMS:,} streams; "
            "join small streams into one Poisson stream"
        )
    recipes = []
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, str):
            arrays[name := f"<{role} {number}>"] = entry
            entry = file_law_text("empirical", {"file": name, "timestamps": holds_dates(entry)})
        recipes.append(parse_law(entry))
    return recipes


def read_patience(given: object, role: str, arrays: dict[str, object]) -> list[Recipe]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return []
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, str | int | float) and re.fullmatch(r"[\d. ]+", time := str(entry)):
            raise SweepError(
                f"{time} is a number; give a law, like deterministic({time}) "
                f"or exponential(mean={time})"
            )
    recipes = read_laws(given, role, arrays)
    for recipe in recipes:
        if recipe.name in STREAM_NAMES:
            raise SweepError(
                f"{recipe.name} describes arrivals; use a plain law, such as empirical"
            )
    return recipes


def check_constants(sides: Sides, measured: Mapping[str, Measured]) -> None:
    """A wrong constant spoils every point, so it is a mistake in the study."""
    for role, part in parts_of(sides):
        with field(role):
            try:
                part.build(dict.fromkeys(part.axes, 1.0), measured)
            except Infeasible:
                if not part.axes:
                    raise


def likely_mistakes(
    sides: Sides, grid: Mapping[str, Any], cases: list[dict[str, Any]]
) -> Iterator[str]:
    """At most one note for each law. `grid` has a list for each axis."""
    for part in dict.fromkeys(part for _, part in parts_of(sides) if part.name in OFTEN_MISTAKEN):
        axes = [axis for axis in part.axes if axis in grid]
        # Every surprise grows with or against each argument, so the ends of the axes show it.
        ends = itertools.product(cases or [{}], *((min(grid[a]), max(grid[a])) for a in axes))
        points = (case | dict(zip(axes, values, strict=True)) for case, *values in ends)
        notes = (
            likely_mistake(part, point) for point in itertools.islice(points, _POINTS_LOOKED_AT)
        )
        yield from itertools.islice(filter(None, notes), 1)
