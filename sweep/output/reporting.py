"""Notes and progress, on standard error or in a notebook."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

from kernels.jit.cache import compilation_log
from sweep.output.wording import printable, progress_text
from sweep.progress import Progress

_SECONDS_BETWEEN_LINES, _LONG_SECONDS = 10, 20


class Reporter(logging.Handler):
    """A bar in a terminal, a line that updates in a notebook, and plain lines in a pipe."""

    def __init__(self, progress: bool = True) -> None:
        super().__init__()
        self._shows_progress = progress
        self._bar: Any = None
        self._cell: Any = None
        self._last_line = self._began = time.monotonic()
        self._if_long = ""

    def note(self, text: str) -> None:
        if self._shows_progress:
            print(f"Note: {printable(text)}.", file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        print(f"Warning: {printable(text)}.", file=sys.stderr, flush=True)

    def warn_if_long(self, text: str, is_long: bool) -> None:
        """Now, or else as soon as the run's progress shows that it is."""
        self._if_long = "" if is_long else text
        if is_long:
            self.warn(text)

    def emit(self, record: logging.LogRecord) -> None:
        compilation_log.removeHandler(self)
        self.note(
            "compiling the simulator for this kind of study, which later runs will not repeat"
        )

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        compilation_log.setLevel(logging.INFO)
        compilation_log.propagate = False
        compilation_log.addHandler(self)
        try:
            with self._display():
                yield
        finally:
            compilation_log.removeHandler(self)

    @contextlib.contextmanager
    def _display(self) -> Iterator[None]:
        self._bar = self._cell = None
        if self._shows_progress and "ipykernel" in sys.modules:
            from IPython.display import display

            self._cell = display({"text/plain": "Starting"}, raw=True, display_id=True)
        elif self._shows_progress and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}"
            self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
            self._bar.add_task("starting", total=1)
        with self._bar or contextlib.nullcontext():
            yield

    def show(self, progress: Progress) -> None:
        share, text = progress.share_done, progress_text(progress)
        expected = time.monotonic() - self._began + (progress.seconds_left or 0)
        if self._if_long and expected > _LONG_SECONDS and share < 1:
            self.warn_if_long(self._if_long, True)
        if self._bar:
            self._bar.update(0, completed=share, description=text)
        elif self._cell:
            bar = ("█" * round(30 * share)).ljust(30, "░")
            self._cell.update({"text/plain": f"{bar} {share:4.0%} {text}"}, raw=True)
        elif self._shows_progress and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)
