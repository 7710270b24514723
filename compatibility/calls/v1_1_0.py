"""What release 1.1.0 added: stations, streams, replays, searches, reports and more ways to fit."""

import os
import re
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import analysis
from compatibility.calls import Calls
from compatibility.calls.cluster import await_finish, loopback_client
from compatibility.observer import Observer

# The roots keep any two events from falling on the same instant.
_ARRIVED = np.cumsum([0.05 + 2 * (k * k * 2**0.5 % 1) for k in range(300)])
_SECONDS = np.array([0.1 + 3 * (k * k * 3**0.5 % 1) ** 2 for k in range(300)])
_LOG = pd.DataFrame(
    {"arrived": _ARRIVED, "seconds": _SECONDS, "left": _ARRIVED + _SECONDS, "kind": [*"aba"] * 100}
).round(7)
_FILES = {
    "calls.csv": _LOG.to_csv(index=False),
    "gappy.txt": "n|ms\n"
    + "".join(f"{k}|{k * k % 97 + 1 if k % 9 else 'NA'}\n" for k in range(99)),
    "desk.toml": """
        arrivals = ["exponential(2)", "erlang(2, 2)"]
        service = "gamma(mean=0.6, cv=0.5)"
        patience = ["exponential(mean=2)", "uniform(0.5, 3)"]
        customers = 2e4
        queue = true
        response = true
        classes = true
        quantiles = [0.5, 0.95]
        tails = [{ late = "1/3" }, { wait = 0.2, response = 1 }]
        variance_reduction = false
        [grid]
        servers = 2
        capacity = [6, inf]
        discipline = ["fifo", "lifo", "priority", "preemptive", "srpt"]
        estimator = "classical"
    """,
}
_PLAIN = "--estimator batch_means --customers 2e4"
_MM1 = "--arrival exponential --rho 0.6"
_TRACE = (
    """--arrival 'trace("calls.csv", column=arrived, where="kind=a")' """
    """--arrival 'trace("calls.csv", column=arrived, where="kind=b")' """
    """--service 'trace("calls.csv", column=seconds)' --customers 300"""
)
_MEASURES = "--queue --response --classes --quantiles 0.9 --tail wait=1"
_STUDIES = {
    "desk": "desk.toml",
    "lossless": f"{_MM1} --arrival 'pareto(3)' --discipline fifo,lifo,priority,preemptive,ps,srpt "
    f"--estimator classical --customers 2e4 {_MEASURES}",
    "room": f"--arrival exponential --rho 0.8,1.5 --servers 3 --capacity 3,8 {_PLAIN} "
    "--patience 'deterministic(2)' --tail late=0.5 --no-response --no-variance-reduction",
    "streams": "--arrival 'periodic(5, [0.2, peak, 0])' -g peak=1 --arrival 'mmpp(0.1, 1, 4, 2)' "
    "--arrival 'batches(exponential(0.1), size=3)' --arrival 'batches(gamma(9), mean_size=2.5)' "
    f"--rho 0.7 --classes {_PLAIN}",
    "moments": "--arrival 'lognormal(mean=3, sd=1)' --arrival 'weibull(mean=4, cv=0.5)' "
    "--arrival 'hyperexp(mean=5, cv=2)' --arrival 'pareto(3, mean=6)' --arrival 'gaussian(9, 1)' "
    f"--service 'mixture(0.5, normal(1, 0.2), triangular(0, 0.5, 1))' {_PLAIN}",
    "paired": f"{_MM1} --discipline fifo,srpt -g replicate=0:2 --response {_PLAIN}",
    "replay": f"{_TRACE} --servers 1,2 --discipline fifo,srpt {_MEASURES}",
    "replay-losses": f"{_TRACE} --capacity 4 --patience 'deterministic(1.7)' {_MEASURES}",
    "shuffled": f"{_TRACE} --input palm --servers 2 {_PLAIN}",
    # The cap ends this run, so that its length does not hang on a judgement.
    "capped": f"{_MM1} --response --precision 1e-4 --precision-of response {_PLAIN}",
    "reduced": f"{_MM1} --estimator classical --variance-reduction --customers 1e5 {_MEASURES}",
    "reduced-losses": f"{_MM1} --capacity 4 --patience exponential --customers 1e5",
    "heavy": "--arrival exponential --service 'pareto(3.5)' --rho 0.5 --customers 1e5",
}
# Erlang's formulas put every limit far from the figures at both sides of the answer.
_DESK = "--arrival 'exponential(2)' --service exponential --customers 1e6"
_SERVERS = f"{_DESK} --vary servers=1:8 --target 'P(wait > 0.5) <= 15%'"
_SEARCHES = {
    "staffed": f"{_SERVERS} --target 'p90(response) <= 2.9' --target 'wait <= 0.3' --seed 3 "
    "--confidence 0.9 --estimator classical --no-variance-reduction --local threads",
    "lines": f"{_DESK} --servers 3 --patience 'exponential(mean=100)' --discipline fifo "
    "--vary capacity=3:9 --target 'loss <= 10%' --target 'abandon <= 0.1' --queue --response "
    "--classes --quantiles 0.9 --tail late=1 --variance-reduction --shard 1e5 --precision 0.2 "
    "--precision-of loss",
}
# `solve` shares these flags with `submit`, whose calls compare what they do.
_PLANNED = [
    "--alpha1 2 --alpha2 3 --rho 0.5 --delta 0.3 --eta 3 --i0 1 --input superposed",
    "--α1 2 --α2 3 --ρ 0.5 --δ 0.3 --η 3 --rho-scales arrivals --capacity 9",
    "--arrival exponential --service 'hyperexp(p, a, b)' --p 0.5 -g a=2 --grid b=8 --no-queue "
    "--no-response --no-classes --estimator perfect --samples 300 --draw-limit 1e5",
]
_STATION = (
    "submit --arrival exponential --arrival 'mmpp(0.1, 1, 4, 2)' --patience 'exponential(0.2)' "
    f"--rho 0.9 --estimator batch_means --workers 1 {_MEASURES}"
)
_REPLAY = f"submit {_TRACE} {_MEASURES} --workers 1"
_SEARCH = "solve --arrival 'exponential(rate)' --customers 1e6 --workers 1 --vary servers=1:8"
_HISTORIES = {
    "station": [
        f"{_STATION} --capacity 5 --customers 1e5",
        f"{_STATION} --capacity 5,9 --discipline fifo,priority --customers 2e5",
    ],
    "replay": [f"{_REPLAY} --servers 1", f"{_REPLAY} --servers 1,2 --discipline fifo,lifo"],
    "search": [
        f"{_SEARCH} -g rate=2 --target 'wait <= 0.2'",
        f"{_SEARCH} -g rate=1,2 --target 'wait <= 0.2'",
    ],
}
_WRONG = [
    f"solve {_DESK} --store wrong --vary servers=1:8",
    f"solve {_DESK} --store wrong --vary servers=1:8 --target 'luck <= 1'",
    f"solve {_SERVERS} --store desk",
    f"submit {_MM1} --store wrong --discipline random",
    "report absent -o absent.html",
]


def studies(o: Observer) -> None:
    for store, line in _STUDIES.items():
        o.run(f"submit {line} --store {store} --workers 1")
        o.open(store)
    for store in ("desk", "replay", "reduced"):
        o.show(store)
    study = {
        "arrivals": ["empirical(log, column=arrived, timestamps=true)", _LOG.seconds * 9],
        "service": "empirical(log, column=arrived, until=left, where='kind=a')",
        "data": {"log": _LOG},
        "customers": 2e4,
        "precision": 1e-4,
        "precision_of": "wait_quantile",
        "quantiles": [0.9],
        "grid": {"servers": 2, "estimator": "batch_means"},
    }
    o.call("sweep.submit", "arrays", study, "arrays", workers=1, detach=False, progress=False)


def searches(o: Observer) -> None:
    for store, line in _SEARCHES.items():
        o.answer(store, o.run(f"solve {line} --store {store} --workers 1"))
        o.open(store)
    o.answer("staffed-again", o.run("solve --store staffed"))
    o.show("staffed")
    o.run(f"solve {_DESK} --store never --vary servers=1:3 --target 'wait <= 0.01'", status=1)
    for line in _PLANNED:
        o.run(f"solve {line} --vary servers=1:4 --target 'wait <= 1' --dry-run")
    o.run("solve desk.toml --vary rho=0.1:0.9 --tolerance 0.1 --target 'wait <= 1' --dry-run")

    study = {"arrivals": ["exponential(rate)"], "customers": 1e6, "grid": {"rate": [1, 2]}}
    _solve(o, "servers", study, vary={"servers": (1, 8)}, targets=["wait <= 0.2"], workers=1)
    study = {"arrivals": ["exponential"], "customers": 1e7}
    _solve(o, "load", study, vary={"rho": (0.1, 0.9)}, targets="wait <= 0.4", tolerance=0.1)


def _solve(o: Observer, store: str, study: dict[str, Any], **question: Any) -> None:
    """The answer is promised, and the way to it is not."""
    found = o.call("sweep.solve", store, study, store, progress=False, **question)
    name, tolerance = f"sweep.solve/{store}", question.get("tolerance")
    o.leave_free(f"{name}/customers")
    for side in ("estimate", "failing_estimate"):
        o.leave_free(f"{name}/{side}_low", f"{name}/{side}_high")
        if tolerance:
            o.leave_free(f"{name}/{side}")
        else:
            o.allow(f"{name}/{side}", found[f"{side}_high"] - found[f"{side}_low"])
    if tolerance:
        for value in ("answer", "low", "high", "safe", "at", "failing"):
            o.allow(f"{name}/{value}", found[value] * 0 + tolerance / 2)


def commands(o: Observer) -> None:
    for line in _WRONG:
        o.run(line, status=2)
    o.run("report room -o room.html")
    o.run("report paired --select discipline=srpt --output paired.html")
    path = o.call("sweep.report", "dataset", analysis.open_sweep("capped"), "capped.html")
    for page in ("room.html", "paired.html", path):
        o.note(f"report/{Path(page).name}", Path(page).read_text("utf-8")[:14].lower())
    for kind, of in (("measure", "abandon"), ("distribution", "response")):
        o.run(
            f"plot desk {kind} --of {of} --select discipline=lifo --select capacity=6 -o {of}.svg"
        )
        o.note(f"plot/{of}", Path(f"{of}.svg").read_text("utf-8")[:5])


def fits(o: Observer) -> None:
    def note_laws(label: str, text: str) -> None:
        # The parameters of the other laws are left to rounding, as these tails are light.
        laws = dict(re.findall(r"(\w+)\(([-+=.,\w ]+)\)$", text, re.MULTILINE))
        for law in ("exponential", "lognormal", "gamma", "weibull"):
            o.note(f"fit/{label}/{law}", laws[law])

    with pd.ExcelWriter("calls.xlsx") as book:
        _LOG[:100].to_excel(book, sheet_name="April", index=False)
        _LOG[100:].to_excel(book, sheet_name="May", index=False)
    for line in (
        "calls.csv --column arrived --until left --where kind=a --where 'seconds>0.2'",
        "gappy.txt --column ms --separator | --skip-missing --unit ms",
        "calls.xlsx --sheet May --column seconds",
    ):
        note_laws(line, o.run(f"fit {line}"))
    note_laws("series", "\n".join(o.call("sweep.fit", "series", _LOG.seconds).law))
    table = o.call("sweep.fit", "file", "calls.csv", column="arrived", timestamps=True)
    note_laws("file", "\n".join(table.law))
    o.note("fit/table/columns", list(table.columns))
    o.note("fit/table/attrs", dict.fromkeys(table.attrs, True))
    for stream in ("periodic", "empirical"):
        o.run(f"submit --arrival '{table.attrs[stream]}' --rho 0.5 --dry-run")


def functions(o: Observer) -> None:
    def call(name: str, label: str, /, *args: object, **keywords: object) -> None:
        o.call(f"analysis.{name}", label, *args, **keywords)

    desk, paired = analysis.open_sweep("desk").sel(capacity=6), analysis.open_sweep("paired")
    fifo, lifo = desk.sel(discipline="fifo"), desk.sel(discipline="lifo")
    for of in ("response", "response_cdf", "wait_quantile", "loss", "abandon", "throughput"):
        call("confidence_interval", f"desk-{of}", fifo, of, level=0.99)
    call("difference", "conservative", fifo, lifo)
    sides = paired.sel(discipline="fifo"), paired.sel(discipline="srpt")
    call("difference", "paired", *sides, of="response", level=0.9)
    call("kolmogorov", "response", fifo, lifo, of="response")
    call("quantile", "response", desk, [0.5, 0.99], of="response")
    for store in ("room", "paired"):
        call("theory", store, analysis.open_sweep(store), budget=20, progress=False)
    o.call("sweep.resume", "room", "room", workers=1, progress=False)
    o.note("sweep.status/keys", o.call("sweep.status", "room", "room"))
    o.note("sweep.cancel/stopped", o.call("sweep.cancel", "room", "room"))


def clusters(o: Observer) -> None:
    o.run("cluster certificates keys --days 1")
    o.note("cluster/certificates", {path.name: True for path in Path("keys").iterdir()})
    # The last thing that it checks is that there is an `sbatch`, so this starts nothing.
    with mock.patch.dict(os.environ, PATH=""):
        o.run(
            "cluster slurm --tls keys --host 127.0.0.1 --port 0 --scheduler-file slurm.json "
            "--cores 1 --memory 1GiB --minutes 9 --margin 1 --min-jobs 0 --max-jobs 1 "
            "--partition short --account own --directive=--qos=long --logs logs",
            status=2,
            lacking="sbatch",
        )
    with loopback_client("keys") as client:
        for store, place in (
            ("sought-near", f"--scheduler {client.scheduler.address}"),
            ("sought-far", "--scheduler-file scheduler.json --detach"),
        ):
            o.run(f"solve {_SERVERS} --store {store} {place} --tls keys")
            await_finish(o, store)
            o.answer(store, o.run(f"solve --store {store}"))
        study, there = {"arrivals": ["exponential(2)"], "customers": 1e6}, {"client": client}
        question = {"vary": {"servers": (1, 8)}, "targets": "wait <= 0.2"}
        _solve(o, "sought", study, detach=False, **question, **there)
        o.call("sweep.resume", "client", "capped", detach=False, progress=False, **there)


CALLS = Calls(_FILES, _HISTORIES, [studies, searches, commands, fits, functions, clusters])
