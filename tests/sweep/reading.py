"""Reading a file in one call."""

from pathlib import Path

from sweep.data import log
from sweep.data.options import ReadOptions
from sweep.data.sources import opened

CASES = Path(__file__).parent.parent / "data" / "cases"


def times_and_log(path, options):
    with opened(path) as source:
        return log.read_times(source, ReadOptions.of(options))


def reader_in(folder):
    """A function from a file's text to its times, and all that was said about them."""

    def saved_and_read(content, **options):
        (folder / "log.csv").write_text(content)
        times, log = times_and_log(folder / "log.csv", options)
        return times.tolist(), " ".join([log.account, *log.warnings])

    return saved_and_read


def read_times(path, options):
    return times_and_log(path, options)[0]
