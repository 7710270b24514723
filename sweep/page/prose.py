"""The parts of a page that are plain text: the study, and the warnings."""

import collections
from typing import NamedTuple

import xarray as xr

from analysis.datasets import study_of
from kernels.measures.tails import Tails
from kernels.methods import DRAWING
from kernels.spec.builder import measures_of
from sweep.output.estimates import percentile
from sweep.output.tables import remarks_of
from sweep.output.wording import common_text, kind_of, labels_text, plural, point_text
from sweep.page.grid import Axis

_LISTED_TEXTS, _LISTED_POINTS = 20, 6


class Remark(NamedTuple):
    """The warnings, or the reasons for having no result, that differ only in their figures."""

    # With dots for the figures that differ
    text: str
    rows: list[int]
    # Each wording, or nothing if there is just one, with its points
    examples: list[tuple[str, str]]
    unlisted: int


def study_facts(ds: xr.Dataset, axes: list[Axis]) -> list[tuple[str, str]]:
    """Under the study file's keys. Axes have the values that the page holds."""
    study = study_of(ds)
    methods = set(ds["estimator_used"].values.ravel().tolist()) - {""}
    draws = methods & DRAWING
    tails = [text for m in measures_of(study) if isinstance(m, Tails) for text in m.headings]
    bound = "at most " if study.precision else ""
    facts = [
        ("arrivals", "; ".join(study.arrivals)),
        ("service", "; ".join(study.service)),
        ("patience", "; ".join(study.patience)),
        *((axis["name"], labels_text(axis["labels"])) for axis in axes),
        ("cases", study.cases and f"{len(study.cases):,} of {', '.join(study.case_axes)}"),
        ("rho scales", study.rho_scales * ("rho" in study.axes)),
        ("customers", methods - draws and f"{bound}{study.customers:,} for each point"),
        ("samples", draws and f"{bound}{study.samples:,} for each point"),
        ("precision", study.precision and f"{study.precision:g} of {study.precision_of or 'wait'}"),
        ("tails", "; ".join(tails)),
        ("quantiles", ", ".join(map(percentile, study.quantiles))),
        ("methods", ", ".join(sorted(methods))),
        ("variance reduction", "on" if study.asks_for("variance_reduction") else "off"),
        ("confidence", f"{100 * study.confidence:g} %"),
        ("seed", str(study.seed)),
    ]
    return [(key, str(text)) for key, text in facts if text]


def remarks(ds: xr.Dataset, axes: list[Axis]) -> list[Remark]:
    varying = [axis for axis in axes if len(axis["labels"]) > 1]

    def points(rows: list[int]) -> str:
        listed = [
            point_text({axis["name"]: axis["labels"][axis["codes"][row]] for axis in varying})
            for row in rows[:_LISTED_POINTS]
        ]
        more = len(rows) - len(listed)
        return "; ".join(listed) + (f"; and {plural(more, 'more point')}" if more else "")

    kinds: dict[str, dict[str, list[int]]] = collections.defaultdict(dict)
    for text, rows in remarks_of(ds).items():
        kinds[kind_of(text)][text] = rows
    found = []
    for texts in kinds.values():
        listed, differ = list(texts)[:_LISTED_TEXTS], len(texts) > 1
        examples = [(text.partition(": ")[2] * differ, points(texts[text])) for text in listed]
        rows = sorted(set().union(*texts.values()))
        found.append(Remark(common_text(list(texts)), rows, examples, len(texts) - len(listed)))
    return found
