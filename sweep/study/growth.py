"""The study that results when one is submitted to a store that already holds another."""

import math
from collections.abc import Mapping
from typing import Any

from kernels.errors import SweepError
from sweep import limits
from sweep.study.axes import DEFAULTS, all_labels
from sweep.study.reader import Study
from sweep.study.values import too_many

# A change in any of these would mix results that do not belong together.
_FIXED = ("seed", "confidence", "queue", "classes", "tails", "rho_scales", "shard")
_RISING = ("customers", "samples", "draw_limit")


def grow(stored: Study, submitted: Study) -> Study:
    """The least study that holds both. Raises, with the differences, if there is none."""
    old, new = stored.plain, submitted.plain
    differences = [_difference(key, old[key], new[key]) for key in _FIXED if old[key] != new[key]]
    for text, data in old["data"].items():
        if new["data"].get(text, data)["digest"] != data["digest"]:
            differences.append(f"{text}: the file has changed since the store was made")
    for key in ("arrivals", "service"):
        if old[key] != new[key] and _by_content(old, key) != _by_content(new, key):
            differences.append(_difference(key, old[key], new[key]))

    plain = old | {key: max(old[key], new[key]) for key in _RISING}
    if old["precision"] is None and new["precision"] is not None:
        # Stored points ran past the places at which they would have stopped.
        differences.append(_difference("precision", None, new["precision"]))
    if None in (old["precision"], new["precision"]):
        plain["precision"] = None
        if old["precision"] is not None and new["customers"] < old["customers"]:
            differences.append(_difference("precision", old["precision"], None))
    else:
        plain["precision"] = min(old["precision"], new["precision"])

    old_case_axes, new_case_axes = (sorted(s["cases"][0]) if s["cases"] else [] for s in (old, new))
    if old_case_axes != new_case_axes:
        differences.append(_difference("axes of the cases", old_case_axes, new_case_axes))
    for name in sorted(old["grid"].keys() ^ new["grid"].keys()):
        if name not in DEFAULTS:
            differences.append(_difference(name, old["grid"].get(name), new["grid"].get(name)))
    if differences:
        raise SweepError(
            "the store holds a different study:\n  "
            + "\n  ".join(differences)
            + "\nNothing was changed. Submit to a new store, or make the study match."
        )

    rows = [[tuple(sorted(row.items())) for row in study["cases"]] for study in (old, new)]
    order = list(old["cases"][0]) if old["cases"] else []
    plain["cases"] = [{name: dict(row)[name] for name in order} for row in _union(*rows)]
    names = _union(list(old["grid"]), list(new["grid"]))
    plain["grid"] = {name: _joined_axis(name, old["grid"], new["grid"]) for name in names}
    sizes = map(len, all_labels(plain["grid"], []).values())
    if (points := math.prod(sizes) * max(len(plain["cases"]), 1)) > limits.POINTS:
        raise SweepError(f"together with the store's grid, {too_many(points)}")
    return Study(plain, stored.measured)


def _difference(key: str, old: object, new: object) -> str:
    old, new = ("none" if value in (None, []) else value for value in (old, new))
    return f"{key}: the store has {old}, this study has {new}"


def _by_content(study: Mapping[str, Any], key: str) -> list[str]:
    """The laws with each file's name replaced by its digest, since a file may have moved."""
    laws = study[key]
    for text, data in study["data"].items():
        laws = [law.replace(text, data["digest"]) for law in laws]
    return list(laws)


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    """In the new order if that covers everything, as a fresh run would have it."""
    return new if set(old) <= set(new) else list(dict.fromkeys(old + new))


def _joined_axis(name: str, old_grid: Mapping[str, Any], new_grid: Mapping[str, Any]) -> Any:
    given = [grid.get(name, DEFAULTS.get(name)) for grid in (old_grid, new_grid)]
    if given[0] == given[1]:
        return given[0]
    old, new = (values if isinstance(values, list) else [values] for values in given)
    joined = _union(old, new)
    ascending = old == sorted(old) and new == sorted(new) and not isinstance(old[0], str)
    return sorted(joined) if ascending else joined
