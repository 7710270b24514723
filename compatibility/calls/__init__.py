"""The fixed commands and Python calls, in a module for the release that introduced them.

A release is checked with its own module and all earlier ones, so a module may use only what its
release has. Studies name their estimator and their length, since `auto` may improve.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from compatibility.observer import Observer


@dataclass(frozen=True)
class Calls:
    # The names and texts of the files that the calls read
    files: dict[str, str]
    # For each store, the commands that the release runs in turn, and last the one with which each
    # side grows a copy
    histories: dict[str, list[str]]
    steps: list[Callable[[Observer], None]]

    def write_files(self) -> None:
        for name, text in self.files.items():
            Path(name).write_text(text, "cp1251")


def introduced_by(release: str) -> Calls:
    return import_module(f"{__name__}.v{release.replace('.', '_')}").CALLS
