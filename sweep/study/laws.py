"""The laws of a study: parsed, checked, and with their data read."""

import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kernels import limits
from kernels.errors import Infeasible, SweepError
from kernels.keys import field
from kernels.spec.study import DataFile
from kernels.streams.trace import ROW_ORDER, Measured
from kernels.text.likely_mistakes import OFTEN_MISTAKEN, likely_mistake
from kernels.text.parse import FILE_LAWS, STREAM_NAMES, Recipe, file_law_text, parse_law
from sweep.data.sources import holds_dates
from sweep.study.listener import Listener

if TYPE_CHECKING:
    from sweep.data.measurements import Measurements

# The recipes of the arrivals, the service and the patience
Sides = Mapping[str, list[Recipe]]
_POINTS_LOOKED_AT = 2000
_EXACT = "a replay with the log's own service times is exact for that log, and has no interval"
_RANDOM = (
    "a replay's intervals cover what the laws draw, and not how another day's log would differ"
)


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


def read_data(
    sides: Sides, folders: Mapping[str, Path], arrays: Mapping[str, object], listener: Listener
) -> tuple[dict[str, Measured], dict[str, DataFile]]:
    """Both go by the text of each law that reads a file."""
    if not any(part.name in FILE_LAWS for _, part in _parts(sides)):
        return {}, {}
    # Arrow loads only for studies that have data.
    from sweep.data.measurements import Measurements, dependence_warning

    wanted = [(role, part) for role, part in _parts(sides) if part.name == "empirical"]
    with Measurements(arrays) as files:
        measured, warnings = _read_traces(files, sides, folders, listener)
        for role, part in wanted:
            if str(part) not in measured:
                with field(role):
                    measured[str(part)], log, warning = files.measure(part, folders[role], role)
                warnings[str(part)] = [warning]
                listener.note(log.account)
                for doubt in log.warnings:
                    listener.warn(doubt)
        streams, services = (
            {part: files.source(part, folders[role]) for role, part in wanted if role == side}
            for side in ("arrivals", "service")
        )
        for stream, service in itertools.product(streams, services):
            if streams[stream].content is services[service].content:
                arguments = dict(stream.arguments), dict(service.arguments)
                warnings[str(service)].append(dependence_warning(streams[stream], *arguments))
    return measured, {
        text: DataFile(law.digest, "; ".join(filter(None, warnings[text])))
        for text, law in measured.items()
    }


def paired_services(arrivals: list[Recipe], services: list[Recipe]) -> list[Recipe]:
    """The services, of which each `trace` names the rows of its own stream."""
    for service in services:
        if service.name in STREAM_NAMES and service.name != "trace":
            raise SweepError(f"{service.name} describes arrivals; give the service a plain law")
    if all(service.name != "trace" for service in services):
        return services
    from sweep.data.traces import with_rows_of

    paired = []
    for number, (stream, service) in enumerate(zip(arrivals, itertools.cycle(services)), 1):
        if service.name == "trace" and stream.name != "trace":
            raise SweepError(
                f"trace gives each logged arrival its own duration, but stream {number} is no "
                "trace; give each stream its own service law, or use empirical"
            )
        paired.append(with_rows_of(stream, service) if service.name == "trace" else service)
    return paired


def _read_traces(
    files: "Measurements", sides: Sides, folders: Mapping[str, Path], listener: Listener
) -> tuple[dict[str, Measured], dict[str, list[str]]]:
    from sweep.data.traces import (
        as_traces,
        read_replay,
        row_order,
        share_a_clock,
        unreplayed_warning,
    )

    streams = list(zip(sides["arrivals"], itertools.cycle(sides["service"])))
    pairs = [(a, s if s.name == "trace" else None) for a, s in streams if a.name == "trace"]
    if not pairs:
        return {}, {}
    with field("trace"):
        replays = [
            read_replay(files, *pair, (folders["arrivals"], folders["service"])) for pair in pairs
        ]
        traces = list(as_traces(replays))
    for log in (log for replay in replays for log in replay.logs):
        listener.note(log.account)
        for doubt in log.warnings:
            listener.warn(doubt)
    if not share_a_clock(replays):
        listener.warn("the logs cover different times, so each is replayed from its own first row")
    laws = {recipe.name for key in ("service", "patience") for recipe in sides[key]}
    is_fixed = len(pairs) == len(streams) and laws <= {"trace", "deterministic"}
    listener.note(_EXACT if is_fixed else _RANDOM)
    measured: dict[str, Measured] = {}
    for recipe, trace in zip(itertools.chain(*pairs), itertools.chain(*traces), strict=True):
        if trace and measured.setdefault(str(recipe), trace) != trace:
            raise SweepError(f"{recipe} stands for two different lists of times; name its column")
    if order := row_order(replays, [stream for stream, _ in traces]):
        measured[ROW_ORDER] = order
    warnings: dict[str, list[str]] = {text: [] for text in measured}
    for (stream, _), replay in zip(pairs, replays, strict=True):
        warnings[str(stream)] = [unreplayed_warning(stream, replay)]
    return measured, warnings


def check_constants(sides: Sides, measured: Mapping[str, Measured]) -> None:
    """A wrong constant spoils every point, so it is a mistake in the study."""
    for role, part in _parts(sides):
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
    for part in dict.fromkeys(part for _, part in _parts(sides) if part.name in OFTEN_MISTAKEN):
        axes = [axis for axis in part.axes if axis in grid]
        # Every surprise grows with or against each argument, so the ends of the axes show it.
        ends = itertools.product(cases or [{}], *((min(grid[a]), max(grid[a])) for a in axes))
        points = (case | dict(zip(axes, values, strict=True)) for case, *values in ends)
        notes = (
            likely_mistake(part, point) for point in itertools.islice(points, _POINTS_LOOKED_AT)
        )
        yield from itertools.islice(filter(None, notes), 1)


def _parts(sides: Sides) -> Iterator[tuple[str, Recipe]]:
    return ((role, part) for role in sides for recipe in sides[role] for part in recipe.walk())
