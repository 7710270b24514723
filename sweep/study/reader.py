"""A checked study, from a file, a dict, flags, or several of them."""

import dataclasses
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kernels.errors import SweepError, quoted
from kernels.keys import field, table
from kernels.limits import NEVER
from kernels.spec.axes import AXES
from kernels.spec.study import KEYS, LAW_KEYS, Study
from kernels.units import SECONDS
from sweep.study.axes import all_labels, check_axes, check_kinds, read_axes, read_labels
from sweep.study.classes import named_classes
from sweep.study.listener import Listener, Remarks
from sweep.study.settings import by_class, check_watched, read_settings, units_of
from sweep.study.synonyms import refuse_synonym
from sweep.study.toml_file import read_study_file

# A dataset's `study` attribute has these too, and can be submitted again.
_DERIVED = ("runs_on", "by_class", "stream_names", "log_start")
_KEYS = ("grid", "cases", "data", *_DERIVED, *KEYS)
StudySource = str | os.PathLike[str] | Mapping[str, Any] | None


def read_study(
    source: StudySource, flags: Mapping[str, Any] | None = None, listener: Listener | None = None
) -> Study:
    """`flags` has the study file's keys, and overrides it."""
    folder, listener = Path(), listener or Remarks()
    if isinstance(source, str | os.PathLike):
        folder, source = Path(source).parent, read_study_file(Path(source))
    with field("study"):
        written, flags = _top_level({} if source is None else source), _top_level(flags or {})
    with field("grid"):
        if isinstance(grid := written.get("grid", {}), list | tuple) and grid:
            raise SweepError(
                "this must be a table of NAME = VALUES; give a list of single points as `cases`"
            )
        grid = table(grid) | table(flags.get("grid", {}))
    given = written | flags
    given |= named_classes(given)
    units = units_of(given)
    settings = read_settings(given, units)
    cases = _cases_without(given, flags.get("grid", {}))
    grid, cases, kinds = read_axes(grid, cases, units, listener)

    # Numba and SciPy load only now, so that a mistyped grid is refused at once.
    from sweep.study.data import paired_services, read_data
    from sweep.study.laws import (
        check_constants,
        likely_mistakes,
        read_laws,
        read_patience,
        read_shifts,
        rescaling_note,
    )
    from sweep.study.timing import check_timing

    if "arrivals" not in given:
        given["arrivals"] = _default_streams(all_labels(grid, cases))
    given.setdefault("service", "exponential")
    recipes, arrays = {}, _named_arrays(given.get("data", {}))
    for key in LAW_KEYS:
        with field(key):
            read = {"patience": read_patience, "shifts": read_shifts}.get(key, read_laws)
            recipes[key] = read(given.get(key), key, arrays, units)
        streams, laws_given = len(recipes["arrivals"]), len(recipes[key])
        if laws_given not in (0, 1, streams):
            raise SweepError(
                f"{key}: there are {laws_given} {key} laws for {streams} arrival "
                f"stream{'s' * (streams > 1)}; give one law, or one for each stream"
            )
    with field("service"):
        recipes["service"] = paired_services(recipes["arrivals"], recipes["service"])
    law_axes = [axis for side in recipes.values() for recipe in side for axis in recipe.axes]
    law_axes += [settings["horizon"]] if isinstance(settings["horizon"], str) else []
    read_labels(cases, law_axes, units)
    check_axes(all_labels(grid, cases), dict.fromkeys(law_axes), streams)

    folders = {key: Path() if key in flags else folder for key in recipes}
    room = (
        label for name in ("capacity", "room") for label in all_labels(grid, cases).get(name, ())
    )
    seconds = SECONDS[units.unit] if units.unit else None
    measured, data, settings["log_start"] = read_data(
        recipes, folders, arrays, listener, seconds, has_capacity=any(map(math.isfinite, room))
    )
    check_constants(recipes, measured)
    for note in likely_mistakes(recipes, all_labels(grid, []), cases):
        listener.warn(note)
    laws = {key: list(map(str, side)) for key, side in recipes.items()}
    settings |= {"time_unit": units.unit, "stream_names": given["stream_names"]}
    settings["by_class"] = by_class(settings, streams, listener)
    study = Study.from_json({**settings, **laws, "grid": grid, "cases": cases, "data": {}})
    check_kinds(kinds, study.law_axes)
    check_watched(study)
    study = dataclasses.replace(study, data=data, measured=measured)
    check_timing(study)
    if note := rescaling_note(study):
        listener.warn(note)
    return study


def _top_level(given: object) -> dict[str, Any]:
    for name in table(given):
        if name in AXES or re.fullmatch(r"alpha\d+", name):
            raise SweepError(f"{quoted(name)} is an axis; move it under [grid]")
        if name not in _KEYS:
            refuse_synonym(name)
    return table(given, _KEYS)


def _named_arrays(given: object) -> dict[str, object]:
    if not isinstance(given, Mapping) or not all(
        getattr(values, "ndim", 0) or isinstance(values, list) for values in given.values()
    ):
        raise SweepError(
            'data: this names arrays for laws to read; write it like {"gaps": array}, '
            'and the law like empirical("gaps")'
        )
    return {str(name): values for name, values in given.items()}


def _cases_without(given: Mapping[str, Any], flagged: Mapping[str, Any]) -> object:
    """A flag overrides an axis of the cases too. Cases that it makes equal become one."""
    cases = given.get("cases", [])
    if not (flagged and isinstance(cases, list | tuple)):
        return cases
    with field("cases"):
        overridden = table(flagged)
        rows = [{k: v for k, v in table(case).items() if k not in overridden} for case in cases]
    if all(len(row) == len(case) for row, case in zip(rows, cases, strict=True)):
        return cases
    return list({repr(sorted(row.items())): row for row in rows if row}.values())


def _default_streams(labels: Mapping[str, Any]) -> list[str]:
    alphas = [name for name in labels if re.fullmatch(r"alpha[0-9]{1,4}", name)]
    if "backlog" in labels and not alphas:
        return [f"deterministic({NEVER:g})"]
    if not alphas:
        raise SweepError(
            "arrivals: the study has no arrival stream; add --arrival LAW, or --alpha1 2 for a "
            'Pareto stream, or arrivals = ["…"] in the study file'
        )
    return [f"pareto(alpha={name})" for name in sorted(alphas, key=lambda name: int(name[5:]))]
