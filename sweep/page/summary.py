"""The sentences with which a page opens: what the study is about, and what it found."""

import functools
from collections.abc import Callable

import numpy as np
import xarray as xr

from analysis.datasets import study_of, trusted
from analysis.figures.labels import axis_title
from kernels.measures import LOSSES
from kernels.spec.axes import LABEL
from sweep.output.wording import labels_text, plural
from sweep.page.grid import Axis, by_row, place_text, varying_axes
from sweep.page.numbers import percent, rates_text, short, span_text, time_text

_SHARES = {"loss_prob": "are turned away", "abandon_prob": "give up waiting"}


def about(ds: xr.Dataset, axes: list[Axis]) -> str:
    study, sentences = study_of(ds), []
    servers = by_row(ds, ds["servers"]) if "servers" in study.axes else np.ones(ds["status"].size)
    services = by_row(ds, ds["mean_service"])
    with np.errstate(all="ignore"):
        rates = by_row(ds, ds["utilization"]) * servers / services
    if (known := np.isfinite(rates)).any():
        service = span_text(services[known], functools.partial(time_text, unit=study.time_unit))
        sentences.append(
            f"Customers arrive at a rate of {rates_text(rates[known], study.time_unit)}, "
            f"and a service takes {service} on average."
        )
    if study.question.get("axis") != "servers":
        many = f"There are {span_text(servers, short)} servers."
        sentences.append("There is one server." if (servers == 1).all() else many)
    if study.stream_names:
        sentences.append(f"The classes are {labels_text(study.stream_names)}.")
    if study.patience:
        sentences.append("Customers who wait too long give up.")
    if not study.question and (varying := varying_axes(axes)):
        names = " and ".join(axis_title(axis["name"]) for axis in varying if axis["name"] != LABEL)
        compared = plural(ds["status"].size, "case" if study.cases else "setting")
        differences = f", which differ in {names}" * bool(names)
        sentences.append(f"The study compares {compared}{differences}.")
    return " ".join(sentences)


def highlights(ds: xr.Dataset, axes: list[Axis]) -> list[str]:
    """The best and the worst of the main figures, and the points that have none."""
    study, statuses = study_of(ds), by_row(ds, ds["status"])

    def extremes(name: str, text_of: Callable[[float], str]) -> str:
        values = by_row(ds, ds[name])
        trust = by_row(ds, trusted(ds, name.partition("_")[0]))
        rows = np.flatnonzero(np.isfinite(values))
        if not rows.size or (name in _SHARES and not values[rows].any()):
            return ""
        ends = []
        for row in dict.fromkeys([rows[values[rows].argmin()], rows[values[rows].argmax()]]):
            remarks = [place_text(axes, row), "" if trust[row] else "a rough figure"]
            remark = "; ".join(filter(None, remarks))
            ends.append(text_of(values[row]) + f" ({remark})" * bool(remark))
        return f"from {ends[0]} to {ends[1]}" if ends[1:] else ends[0]

    found = []
    if waits := extremes("wait_mean", functools.partial(time_text, unit=study.time_unit)):
        verb = "ranges" if waits.startswith("from") else "is"
        found.append(f"The mean wait{' if served' * study.asks_for(LOSSES)} {verb} {waits}.")
    for name, fate in _SHARES.items():
        if name in ds.data_vars and (shares := extremes(name, percent)):
            found.append(f"Of all customers, {shares} {fate}.")
    if count := int((statuses == "unstable").sum()):
        found.append(
            f"At {plural(count, 'point')} the servers cannot keep up, "
            "so the queue grows without end."
        )
    if count := int((statuses == "pending").sum()):
        found.append(f"The run has not ended: {plural(count, 'point')} still to come.")
    return found
