"""Make calls on the public surface, and note what they give as named facts."""

import csv
import inspect
import io
import json
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import xarray as xr
from click.testing import CliRunner

import analysis
import sweep
from compatibility.compare import MARGIN, Facts
from sweep.cli import main

PUBLIC = {f"{m.__name__}.{n}": getattr(m, n) for m in (sweep, analysis) for n in m.__all__}
# These must exist, but are prose, judgements, versions or timings.
_UNCOMPARED = re.compile(
    r".*/((failing_)?reason|warning|note|\w*trusted(_[\d.]+)?|\w+_versions?|seconds_\w+"
    r"|customers_per_second)"
)
# These follow from the study, whatever the estimator.
_GIVEN = ("status", "utilization", "mean_service")


def is_search(ds: xr.Dataset) -> bool:
    return bool(json.loads(ds.attrs.get("study", "{}")).get("question"))


def may_improve(ds: xr.Dataset) -> bool:
    """Whether a later release may give other figures: a search's, or those with controls."""
    if is_search(ds):
        return True
    return "wait_gain" in ds and not bool((ds.estimator_used == "replay").all())


def _unpromised(ds: xr.Dataset) -> list[str]:
    if is_search(ds):
        # Even the labels depend on the values that were tried.
        return list(map(str, ds.variables))
    return [str(name) for name in ds.data_vars if name not in _GIVEN] if may_improve(ds) else []


def _width(ds: xr.Dataset, name: str) -> xr.DataArray | None:
    """Of the interval of a variable, if it has one."""
    if (half := re.sub(r"_(mean|prob)$", "", name) + "_halfwidth") in ds:
        return 2 * ds[half]
    return ds[f"{name}_high"] - ds[f"{name}_low"] if f"{name}_high" in ds else None


def flags(command: click.Command = main, path: str = "sweep") -> Iterator[tuple[str, click.Option]]:
    """Every spelling of every flag, such as `sweep submit -g`."""
    for option in command.get_params(click.Context(command, **main.context_settings)):
        if isinstance(option, click.Option):
            yield from ((f"{path} {flag}", option) for flag in option.opts + option.secondary_opts)
    for name, child in getattr(command, "commands", {}).items():
        yield from flags(child, f"{path} {name}")


class Observer:
    def __init__(self, folder: Path) -> None:
        # Where this side's packages, `deploy` and `docs` lie
        self.folder = folder
        self.facts: Facts = {}
        self.used: set[str] = set()

    def note(self, name: str, value: Any) -> None:
        if _UNCOMPARED.fullmatch(name):
            self.facts[name] = []
        elif isinstance(value, xr.Dataset):
            for key in value.variables:
                self.note(f"{name}/{key}", value[key].variable)
                self.facts[f"{name}/{key}/dims"] = list(value[key].dims)
                self.used.add(str(key))
            for key in _unpromised(value):
                if is_search(value) or (width := _width(value, key)) is None:
                    self.leave_free(f"{name}/{key}")
                else:
                    self.allow(f"{name}/{key}", width)
            attributes = dict(value.attrs)
            if "study" in attributes:
                study = attributes["study"] = json.loads(attributes["study"])
                self._use_study(study)
                if is_search(value):
                    study |= dict.fromkeys(("cases", "looks", "question"), True)
            self.note(f"{name}/attrs", attributes)
        elif isinstance(value, xr.DataArray):
            self.note(name, value.to_dataset(name="values"))
        elif isinstance(value, xr.Variable):
            self.facts[name] = value.values.ravel().tolist()
        elif isinstance(value, dict):
            for key, part in value.items():
                self.note(f"{name}/{key}", part)
        elif isinstance(value, list) and any(isinstance(part, dict) for part in value):
            self.note(name, dict(enumerate(value)) | {"length": len(value)})
        else:
            self.facts[name] = value if isinstance(value, list) else [value]

    def allow(self, name: str, margins: xr.DataArray) -> None:
        """These figures may move by this side's margins plus the other's."""
        self.facts[MARGIN + name] = margins.values.ravel().tolist()

    def leave_free(self, *names: str) -> None:
        """These must go on existing, with any values."""
        self.facts |= {MARGIN + name: [] for name in names}

    def _use_study(self, study: dict[str, Any]) -> None:
        self.used |= {f"key {key}" for key, value in study.items() if value}
        self.used |= {f"law {law}" for law in re.findall(r"(\w+)\(", json.dumps(study))}

    def run(self, line: str, status: int = 0, lacking: str = "") -> str:
        """Run a command, which must end with this exit status. Returns its standard output.

        One that stops only for `lacking` a program has accepted its flags, and so has used them.
        """
        words = shlex.split(line)
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == status, f"`sweep {line}`: {result.exit_code}: {result.stderr}"
        assert lacking in result.stderr, f"`sweep {line}`: {result.stderr}"
        if status == 0 or lacking:
            for command in (" ".join(["sweep", *words[:depth]]) for depth in (1, 2)):
                self.used |= {command, *(f"{command} {word.split('=')[0]}" for word in words)}
        return result.stdout

    def answer(self, store: str, printed: str) -> None:
        """Note the answers in the table of a search."""
        answers = re.findall(r"(\S+)(?: \[\d+\])* +\S+ +meets\b", printed)
        assert answers, f"no answer in {printed!r}"
        self.note(f"answer/{store}", answers)

    def call(self, function: str, label: str, /, *args: Any, **keywords: Any) -> Any:
        given = inspect.signature(PUBLIC[function]).bind(*args, **keywords).arguments
        self.used |= {function, *(f"{function}({name})" for name in given)}
        result = PUBLIC[function](*args, **keywords)
        labelled = isinstance(result, xr.Dataset | xr.DataArray)
        self.note(f"{function}/{label}", result if labelled else type(result).__name__)
        return result

    def open(self, store: str) -> xr.Dataset:
        ds = self.call("analysis.open_sweep", store, store)
        assert xr.open_zarr(store).load().equals(ds), f"xarray alone reads {store} differently"
        return ds

    def show(self, store: str, options: str = "") -> None:
        self.run(f"show {store} {options}")
        header, *rows = csv.reader(io.StringIO(self.run(f"show {store} {options} --format csv")))
        self.note(f"csv/{store}/columns", header)
        for k, column in enumerate(header):
            self.note(f"csv/{store}/{column}", [_cell(row[k]) for row in rows])
        records = json.loads(self.run(f"show {store} {options} --format json"))
        self.note(f"json/{store}", {key: [one[key] for one in records] for key in records[0]})
        self.note(f"status/{store}", json.loads(self.run(f"status {store} --json")))
        ds = analysis.open_sweep(store)
        if may_improve(ds):
            # The dataset's own figures are compared within their intervals.
            self.leave_free(*(f"csv/{store}/{column}" for column in header))
            self.leave_free(*(f"json/{store}/{key}" for key in records[0]))
        if is_search(ds):
            self.leave_free(*(n for n in self.facts if n.startswith(f"status/{store}/points/")))

    def declarations(self) -> None:
        for name, option in flags():
            self.note(f"flag/{name}", "switch" if option.is_flag else "takes a value")
            traits = [*getattr(option.type, "choices", []), *["repeats"] * option.multiple]
            self.note(f"flag/{name}", dict.fromkeys(traits, True))
        for name, value in PUBLIC.items():
            self.note(f"name/{name}", True)
            if inspect.isclass(value):
                bases = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
                self.note(f"name/{name}", dict.fromkeys(bases, True))
            elif callable(value):
                for k, one in enumerate(inspect.signature(value).parameters.values()):
                    self.note(f"name/{name}/{one.name}", True)
                    if one.kind != one.KEYWORD_ONLY:
                        self.note(f"name/{name}/{one.name}/position", k)
                    if one.default is not one.empty:
                        self.note(f"name/{name}/{one.name}/default", repr(one.default))

    def unused(self) -> list[str]:
        """The flags, functions, arguments, keys, laws and variables that no call has reached."""
        manual = (self.folder / "docs/dataset.md").read_text("utf-8")
        tables = manual.split("## Variables")[1].split("## Attributes")[0]
        # A table's last cell is the meaning, and the one before it holds the names.
        cells = [row.split("|")[-3] for row in tables.splitlines() if row.startswith("| `")]
        wanted = set(re.findall(r"`(\w+)`", " ".join(cells)))
        assert "wait_mean" in wanted, "docs/dataset.md no longer lists its variables in tables"
        wanted |= {name for name, _ in flags()}
        for name, value in PUBLIC.items():
            if inspect.isfunction(value):
                wanted |= {name, *(f"{name}({one})" for one in inspect.signature(value).parameters)}
        manual = (self.folder / "docs/study-file.md").read_text("utf-8")
        keys = manual.split("## Keys")[1].split("\n## ")[0]
        wanted |= {f"key {key}" for key in re.findall(r"^\| `\[*(\w+)", keys, re.MULTILINE)}
        wanted |= {f"law {law}" for law in re.findall(r"^\| `(\w+)\(", manual, re.MULTILINE)}
        return sorted(wanted - self.used)


def _cell(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
