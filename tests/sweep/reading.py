"""Reading a file in one call."""

from pathlib import Path

from sweep.data import log
from sweep.data.options import ReadOptions
from sweep.data.sources import opened

CASES = Path(__file__).parent.parent / "data" / "cases"


def times_and_log(path, options):
    with opened(path) as source:
        return log.read_times(source, ReadOptions.of(options))


def read_times(path, options):
    return times_and_log(path, options)[0]
