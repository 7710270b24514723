"""A checked study, from a file, a dict, flags, or several of them."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kernels.errors import SweepError, quoted
from kernels.spec.study import DataFile, Study
from sweep import limits
from sweep.study.axes import BUILT_IN, all_labels, check_axes, read_axes
from sweep.study.settings import SETTINGS, field, read_settings, table
from sweep.study.toml_file import read_study_file

if TYPE_CHECKING:
    from kernels.laws.empirical import Empirical
    from kernels.text.parse import Recipe

_KEYS = ("arrivals", "service", "grid", "cases", *SETTINGS)
StudySource = str | os.PathLike[str] | Mapping[str, Any] | None


def read_study(source: StudySource, flags: Mapping[str, Any] | None = None) -> Study:
    """`flags` has the study file's keys, and overrides it."""
    folder = Path()
    if isinstance(source, str | os.PathLike):
        folder, source = Path(source).parent, read_study_file(Path(source))
    with field("study"):
        written, flags = _top_level({} if source is None else source), _top_level(flags or {})
    with field("grid"):
        grid = table(written.get("grid", {})) | table(flags.get("grid", {}))
    given = written | flags
    settings = read_settings(given)
    grid, cases = read_axes(grid, _cases_without(given, flags.get("grid", {})))
    labels = all_labels(grid, cases)

    # Numba and SciPy load only now, so that a mistyped grid is refused at once.
    from sweep.data.measurements import measure

    if "arrivals" not in given:
        given["arrivals"] = _pareto_streams(labels)
    given.setdefault("service", "exponential")
    recipes = {}
    for key in ("arrivals", "service"):
        with field(key):
            recipes[key] = _read_laws(given[key])
    streams, services = len(recipes["arrivals"]), len(recipes["service"])
    if services not in (1, streams):
        raise SweepError(
            f"service: there are {services} service laws for {streams} arrival "
            f"stream{'s' * (streams > 1)}; give one law, or one for each stream"
        )
    law_axes = [axis for side in recipes.values() for recipe in side for axis in recipe.axes]
    check_axes(labels, dict.fromkeys(law_axes), streams)

    measured, data = {}, {}
    for key, side in recipes.items():
        with field(key):
            for part in (part for recipe in side for part in recipe.walk()):
                if part.name == "empirical" and str(part) not in measured:
                    law, warning = measure(part, Path() if key in flags else folder)
                    measured[str(part)], data[str(part)] = law, DataFile(law.digest, warning)
            for recipe in side:
                _check_constants(recipe, measured)
    laws = {key: list(map(str, side)) for key, side in recipes.items()}
    study = Study.from_json({**settings, **laws, "grid": grid, "cases": cases, "data": {}})
    return dataclasses.replace(study, data=data, measured=measured)


def _top_level(given: object) -> dict[str, Any]:
    for name in table(given):
        if name in BUILT_IN or re.fullmatch(r"alpha\d+", name):
            raise SweepError(f"{quoted(name)} is an axis; move it under [grid]")
    return table(given, _KEYS)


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


def _pareto_streams(labels: Mapping[str, Any]) -> list[str]:
    alphas = [name for name in labels if re.fullmatch(r"alpha[0-9]{1,4}", name)]
    if not alphas:
        raise SweepError(
            "arrivals: the study has no arrival stream; add --arrival LAW, or --alpha1 2 for a "
            'Pareto stream, or arrivals = ["…"] in the study file'
        )
    return [f"pareto(alpha={name})" for name in sorted(alphas, key=lambda name: int(name[5:]))]


def _read_laws(given: object) -> list["Recipe"]:
    from kernels.text.parse import parse_law

    texts: Any = given if isinstance(given, list | tuple) else [given]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise SweepError('give a law as text, or a list of them, like ["pareto(alpha=2)"]')
    if len(texts) > limits.STREAMS:
        raise SweepError(
            f"there are {len(texts):,} laws, and the limit is {limits.STREAMS:,} streams; "
            "join small streams into one Poisson stream"
        )
    return [parse_law(text) for text in texts]


def _check_constants(recipe: "Recipe", measured: Mapping[str, "Empirical"]) -> None:
    """A wrong constant spoils every point, so it is a mistake in the study."""
    from kernels.errors import Infeasible

    for part in recipe.walk():
        try:
            part.build(dict.fromkeys(part.axes, 1.0), measured)
        except Infeasible:
            if not part.axes:
                raise
