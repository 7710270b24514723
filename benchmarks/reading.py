"""Loading a CSV file as an empirical law, against release 1.1.0, and a text log with `pattern`.

Each load runs in a fresh process, and the two releases take turns; the best time counts.
Imports that the simulator needs anyway are not counted.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from timing import print_header, print_row

from compatibility.releases import environment, install

_ROUNDS = 3
# Each case: the file's columns, and how the law reads it
CASES = {
    "durations, alone": (["seconds"], ""),
    "durations, of 6 columns": (["id", "arrived", "epoch", "seconds", "desk", "size"], "seconds"),
    "ISO dates, of 2 columns": (["arrived", "seconds"], "arrived, true"),
    "Unix times, of 2 columns": (["epoch", "seconds"], "epoch, true"),
}
_LINE = (
    '192.0.2.1 - - [01/Mar/2024:08:00:00 +0000] "GET /{} HTTP/1.1" 200 365 "-" "curl" rt={:.3f}\n'
)
PATTERNS = {
    "one group": r" rt=(?P<rt>[\d.]+)",
    "three groups": r"\[(?P<time>[^]]+)\] .*HTTP\S+ (?P<status>\d+) .* rt=(?P<rt>\S+)",
}
# VmHWM is the process's own peak; `ru_maxrss` would inherit that of its parent.
_LOAD = """
import re, sys, time
from pathlib import Path
import xarray
from sweep.study.reader import read_study

def used():
    peak = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())
    return time.perf_counter(), int(peak[1]) / 1024

read_study({"arrivals": "exponential"})
before = used()
study = read_study({"arrivals": sys.argv[1]})
print(*(now - then for now, then in zip(used(), before)))
print(re.findall("digest\\\\W+(\\\\w+)", repr(study))[0])
"""


def write_log(path: Path, rows: int, columns: list[str]) -> None:
    random = np.random.default_rng(1)
    milliseconds = 1_700_000_000_000 + random.exponential(500, rows).cumsum().astype(np.int64)
    table = {
        "id": np.arange(rows),
        "arrived": milliseconds.astype("M8[ms]"),
        "epoch": milliseconds / 1000,
        "seconds": random.lognormal(0, 1, rows).round(6),
        "desk": pa.array(["north", "south"]).take(random.integers(0, 2, rows)),
        "size": random.integers(0, 10**6, rows),
    }
    pyarrow.csv.write_csv(pa.table({name: table[name] for name in columns}), path)


def write_text_log(path: Path, lines: int) -> None:
    times = np.random.default_rng(1).lognormal(-2, 1, lines).tolist()
    with path.open("w") as file:
        file.writelines(map(_LINE.format, range(lines), times))


def load(law: str, variables: dict[str, str]) -> tuple[float, float, str]:
    """Seconds, added peak MiB, and the digest of the values."""
    output = subprocess.check_output([sys.executable, "-c", _LOAD, law], env=variables, text=True)
    seconds, mebibytes, digest = output.split()
    return float(seconds), float(mebibytes), digest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e7)
    rows = int(parser.parse_args().rows)
    with tempfile.TemporaryDirectory() as folder:
        release, path = install("1.1.0", Path(folder, "release")), Path(folder, "log.csv")
        print_header(f"{rows:,} rows", "1.1.0, s", "now, s", "ratio", "1.1.0, MiB", "now, MiB")
        for name, (columns, arguments) in CASES.items():
            write_log(path, rows, columns)
            law = f'empirical("{path}", {arguments})'
            turns = [(load(law, release), load(law, environment())) for _ in range(_ROUNDS)]
            old, new = map(min, zip(*turns, strict=True))
            if old[2] != new[2]:
                raise RuntimeError(f"{name}: the two read different values")
            print_row(name, old[0], new[0], old[0] / new[0], round(old[1]), round(new[1]))
        write_text_log(path, lines := rows // 5)
        print_header(f"pattern, {lines:,} lines", "seconds", "lines a second", "MiB")
        for name, pattern in PATTERNS.items():
            law = f'empirical("{path}", column=rt, pattern="{pattern}")'
            seconds, mebibytes, _ = load(law, environment())
            print_row(name, seconds, f"{lines / seconds:,.0f}", round(mebibytes))


if __name__ == "__main__":
    main()
