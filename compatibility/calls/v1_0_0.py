"""What release 1.0.0 has."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import analysis
import sweep
from compatibility.calls import Calls
from compatibility.calls.cluster import await_finish, loopback_client
from compatibility.observer import Observer, flags

_FILES = {
    "times.csv": "n,seconds\n"
    + "".join(f"{k},{(201 / k) ** 0.4 - 1:.4f}\n" for k in range(1, 201)),
    "log.csv": "начало;длина\n"
    + "".join(f"01/02/2020 {k // 6}:{k % 6}{k * k % 7}:00;{k % 9},25\n" for k in range(120)),
    "cases.toml": """
        arrivals = ["exponential(mean=2)", "lomax(3, x0=2)"]
        service = ["weibull(shape=k)", "gamma(2, scale=0.5)"]
        customers = 2e4
        queue = true
        classes = true
        tails = [{ wait = 1 }]
        grid = { rho = "0.5:0.9:0.4", estimator = "batch_means", replicate = 3 }
        cases = [{ k = "1/2", servers = 3 }, { k = 2, servers = 60 }]
    """,
}
_TWO = "--alpha1 2 --alpha2 3 --customers 2e4"
_SMALL = f"{_TWO} --rho 0.5 --estimator splitting"
_STUDIES = {
    "palm": "--α1 2.5 --α2 3,5 --ρ 0.4,0.8 --input superposed,palm --estimator splitting "
    "--customers 2e4 --queue --classes --tail wait=1,queue=2 --tail queue=3 --seed 7",
    "split": f"{_TWO} --rho 0.6 --i0 1,2 --delta 0.3,0.9 --eta 1,3 --estimator splitting",
    "greek": f"{_SMALL} --δ 0.3 --η 3 --confidence 0.9 --rho-scales arrivals --shard 1e4",
    "single": "--arrival 'pareto(a)' -g a=-1,3 --grid rho=log:0.6:1.2:2 --customers 2e4 "
    "--estimator classical,randomized,randomized_published,batch_means",
    "perfect": "--arrival exponential --service 'hyperexp(p, 2, 8)' --p 0.7,1 --servers 2 "
    "--rho 0.5 --estimator perfect,perfect_sigman --samples 300 --draw-limit 1e5",
    "precise": "--arrival exponential --rho 0.3,0.6 --estimator classical --precision 0.02",
    "cases": "cases.toml",
    "overridden": "cases.toml --no-queue --no-classes --local threads",
    "laws": "--arrival 'erlang(2)' --arrival 'lognormal(0, 0.5)' --arrival 'uniform(1, 2)' "
    "--arrival 'deterministic(3)' --arrival 'empirical(\"times.csv\", column=\"seconds\")' "
    "--service 'mixture(0.8, weibull(2), pareto(4))' --rho 0.7 --estimator batch_means "
    "--customers 2e4",
}
_PLOTS = {
    "measure": "palm measure --of wait_zero --x rho --log --select alpha2=3 --output",
    "distribution": "greek distribution -o",
    "distance": "palm distance -x rho -y alpha2 -o",
    "regeneration": "split regeneration --x delta --y eta --select i0=1 -o",
    "minorant": "greek minorant -o",
    "gain": "single gain --select a=3 -o",
    "sensitivity": "perfect sensitivity --base p=1 -o",
    "law_distance": "perfect law_distance -o",
}
_WRONG = [
    "submit --store wrong --arrival 'pareto(-1)'",
    f"submit --store greek {_SMALL} --seed 1",
    "submit absent.toml --store wrong",
    "show palm --select rho=0.123",
    "plot palm measure",
    *(f"{command} absent" for command in ("status", "resume", "cancel", "show", "fit")),
    "reproduce absent",
]
_SUBMIT = (
    "submit --arrival 'pareto(3)' --arrival exponential --workers 1 "
    '--service \'empirical("times.csv", column="seconds")\''
)
_OUTPUTS = f"{_SUBMIT} --queue --classes --tail wait=1"
_LONG = f"{_SUBMIT} --shard 2e6 --rho 0.7"
_PERFECT = "submit --arrival exponential --servers 2 --rho 0.5 --estimator perfect --workers 1"
_HISTORIES = {
    "finished": [
        f"{_OUTPUTS} --rho 0.5,1.1 --customers 123456",
        f"{_OUTPUTS} --rho 0.5,0.8 --servers 1,2 --customers 3e5",
    ],
    "grown": [
        f"{_SUBMIT} --rho 0.5 --precision 0.05",
        f"{_SUBMIT} --rho 0.6 --precision 0.02",
        f"{_SUBMIT} --rho 0.7 --precision 0.01",
    ],
    "drawn": [f"{_PERFECT} --samples 1000", f"{_PERFECT} --samples 1500"],
    "killed": [f"{_LONG} --customers 1.5e8", f"{_LONG} --customers 1.6e8"],
}


def studies(o: Observer) -> None:
    for store, line in _STUDIES.items():
        o.run(f"submit {line} --store {store} --workers 1")
        o.open(store)
    o.show("palm", "--select rho=0.8")
    for store in ("single", "cases", "perfect"):
        o.show(store)
    study = {"arrivals": ["pareto(3)"], "customers": 2e4, "grid": {"rho": 0.7, "servers": [1, 2]}}
    ds = sweep.submit(study, "auto", workers=1, progress=False)
    # Under variance reduction, the plain figures are the ones that are promised.
    plain = {name: ds.get(f"plain_{name}", ds[name]) for name in ("wait_mean", "wait_halfwidth")}
    o.note("auto", ds.assign(plain).drop_vars("wait_dof"))


def commands(o: Observer) -> None:
    for name, _ in flags():
        if name.endswith((" -h", " --help", " --version")):
            o.run(name.removeprefix("sweep "))
    for line in _WRONG:
        o.run(line, status=2)
    o.run("submit --store unstable --alpha1 2 --rho 2", status=1)
    o.run(f"submit {_SMALL} --store dry --dry-run")
    o.note("stores of wrong and dry calls", [Path(name).exists() for name in ("wrong", "dry")])
    o.run("status palm")
    o.run("cancel palm")
    for kind, line in _PLOTS.items():
        o.run(f"plot {line} {kind}.svg")
        o.note(f"plot/{kind}", Path(f"{kind}.svg").read_text("utf-8")[:5])
    for line in (
        "times.csv --column seconds -o fit.png",
        "log.csv --column длина --encoding cp1251 --decimal , --output fit.pdf",
        "log.csv --column 1 --encoding cp1251 --timestamps --date-format '%d/%m/%Y %H:%M:%S'",
    ):
        laws = re.findall(r"(\w+)\(([-+=.,\w ]+)\)$", o.run(f"fit {line}"), re.MULTILINE)
        # The log's tails are light, which leaves the parameters of the mixed laws to rounding.
        settled = ("exponential", "lognormal", "gamma", "weibull")
        for law in settled if "log.csv" in line else (*settled, "pareto", "hyperexp"):
            o.note(f"fit/{line}/{law}", dict(laws)[law])
    o.note("fit/drawn", [Path(name).read_bytes()[:4].hex() for name in ("fit.png", "fit.pdf")])
    o.note("items", dict.fromkeys(re.findall(r"^\w+-\S+", o.run("reproduce"), re.MULTILINE), True))
    o.note("print", tomllib.loads(o.run("reproduce pareto-table-5 --print --full --scale 0.5")))
    o.run("reproduce pareto-figure-1 -o paper --local threads --workers 1")
    o.note("reproduce", {path.name: True for path in Path("paper").iterdir()})


def functions(o: Observer) -> None:
    def call(name: str, label: str, /, *args: object, **keywords: object) -> None:
        o.call(f"analysis.{name}", label, *args, **keywords)

    o.call("sweep.submit", "file", Path("cases.toml"), store="file", workers=1, progress=False)
    palm, perfect = analysis.open_sweep("palm"), analysis.open_sweep("perfect")
    real, renewal = palm.sel(input="superposed"), palm.sel(input="palm")
    for of in ("wait", "queue", "class_wait", "tail", "wait_cdf", "queue_cdf"):
        call("confidence_interval", of, real, of, level=0.99)
    for store in ("palm", "single", "perfect"):
        call("theory", store, analysis.open_sweep(store))
    for of in ("wait", "queue"):
        call("kolmogorov", of, renewal, analysis.theory(renewal), of=of)
        call("kolmogorov_noise", of, real, renewal, of=of, level=0.9)
        call("quantile", of, palm, [0.5, 0.99], of=of)
        call("sensitivity", of, perfect, base={"p": 1}, of=of)
        call("stochastic_order", of, perfect.sel(p=0.7), perfect.sel(p=1), of=of)
    call("approximation_error", "palm", palm)
    call("regeneration_surface", "split", analysis.open_sweep("split"))
    call("law_distance", "closed", "mixture(0.9, pareto(2), pareto(a))", "pareto(2)", a=[1.5, 3])
    call("failure_rate", "weibull", "weibull(shape)", x=[0.5, 2], shape=[0.5, 2])
    call("failure_rate_order", "pareto", "pareto(a)", "pareto(2.1)", a=[1.5, 4.9])
    call("plot", "measure", real, "measure", of="queue", x="rho", log=True)
    call("plot", "distance", palm, "distance", x="rho", y="alpha2")
    call("plot", "sensitivity", perfect, "sensitivity", base={"p": 1})
    call("stochastic_order", "level", perfect.sel(p=0.7), perfect.sel(p=1), level=0.9)
    try:
        sweep.submit({"arrivals": ["pareto(-1)"]}, "wrong")
    except sweep.SweepError:
        o.note("a mistake raises SweepError", True)


def deployment(o: Observer) -> None:
    def script(name: str, *words: str) -> str:
        command = [sys.executable if name.endswith(".py") else "sh", f"{o.folder}/deploy/{name}"]
        # The host scripts end by starting $PYTHON, so this starts nothing.
        variables = os.environ | {"PYTHON": "echo"}
        return subprocess.check_output([*command, *words], env=variables, text=True)

    script("certificates.py", "tls", "--days", "1")
    o.note("deploy/certificates", {path.name: True for path in Path("tls").iterdir()})
    usage = script("slurm.py", "--help").split("\n\n")[0]
    o.note("deploy/slurm.py", dict.fromkeys(re.findall(r"--[\w-]+", usage), True))
    for name, *words in (["scheduler.sh"], ["worker.sh", "tls://127.0.0.1:8786"]):
        started = script(f"hosts/{name}", "tls", "127.0.0.1", *words, "--passed-on")
        o.note(f"deploy/{name}", "--passed-on" in started)


def clusters(o: Observer) -> None:
    o.run(f"submit {_SMALL} --store processes --local processes --workers 1")
    o.open("processes")
    o.run("resume processes --local threads --workers 1")
    with loopback_client("tls") as client:
        there = {"client": client, "detach": False, "progress": False}
        o.call("sweep.submit", "client", "cases.toml", "client", **there)
        places = [f"--scheduler {client.scheduler.address}", "--scheduler-file scheduler.json"]
        for store, place, detach in zip(("near", "far"), places, ("", "--detach"), strict=True):
            for line, written in (
                (f"submit {_SMALL} --store {store}", store),
                (f"resume {store}", store),
                ("reproduce pareto-figure-1 --output paper", "paper/pareto-figure-1.zarr"),
            ):
                o.run(f"{line} {place} --tls tls {detach}")
                await_finish(o, written)
            o.run(f"cancel {store} {place}")
            o.open(store)


CALLS = Calls(_FILES, _HISTORIES, [studies, commands, functions, deployment, clusters])
