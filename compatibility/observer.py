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
from compatibility.compare import Facts
from sweep.cli import main

PUBLIC = {f"{m.__name__}.{n}": getattr(m, n) for m in (sweep, analysis) for n in m.__all__}
# These must exist, but are prose, versions or timings.
_UNCOMPARED = re.compile(r".*/(reason|warning|\w+_versions?|seconds_\w+|customers_per_second)")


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
            attributes = {k: json.loads(v) if k == "study" else v for k, v in value.attrs.items()}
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

    def run(self, line: str, status: int = 0) -> str:
        """Run a command, which must end with this exit status. Returns its standard output."""
        words = shlex.split(line)
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == status, f"`sweep {line}`: {result.exit_code}: {result.stderr}"
        if status == 0:
            self.used |= {f"sweep {words[0]} {word}" for word in words} | {f"sweep {words[0]}"}
        return result.stdout

    def call(self, function: str, label: str, /, *args: Any, **keywords: Any) -> Any:
        self.used.add(function)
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
        """The flags, functions and documented variables that no call has reached."""
        manual = (self.folder / "docs/dataset.md").read_text("utf-8")
        tables = manual.split("## Variables")[1].split("## Attributes")[0]
        # A table's last cell is the meaning, and the one before it holds the names.
        cells = [row.split("|")[-3] for row in tables.splitlines() if row.startswith("| `")]
        wanted = set(re.findall(r"`(\w+)`", " ".join(cells)))
        assert "wait_mean" in wanted, "docs/dataset.md no longer lists its variables in tables"
        wanted |= {name for name, _ in flags()}
        wanted |= {name for name, value in PUBLIC.items() if inspect.isfunction(value)}
        return sorted(wanted - self.used)


def _cell(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
