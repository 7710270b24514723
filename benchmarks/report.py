"""The size of reports of 10,000 points, and the time to write and to open them.

./run python benchmarks/report.py
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright
from timing import print_header, print_row

import sweep

GRID = {"rho": "0.009:0.9:0.009", "alpha2": "2.2:6:0.2", "servers": "1:5:1"}
PLAIN = {"arrivals": ["pareto(2.5)", "pareto(alpha2)"], "grid": GRID, "customers": 20_000}
MORE = {"queue": True, "response": True, "tails": [{"wait": 1}], "quantiles": [0.95]}
STATION = {"patience": "exponential", "classes": True, "grid": GRID | {"capacity": 8}}
STUDIES = {
    "the wait": PLAIN,
    "also queue, response, a tail and a quantile": PLAIN | MORE,
    "also capacity, patience and classes": PLAIN | MORE | STATION,
}


def seconds_to_open(browser: Browser, path: Path) -> float:
    """Until the first chart is drawn, in a fresh profile without a network."""
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        began = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return time.perf_counter() - began


def main() -> None:
    if not (chromium := shutil.which("chromium")):
        raise SystemExit("This needs chromium on PATH.")
    print_header("measures", "points", "MB", "seconds to write", "seconds to open")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for number, (name, study) in enumerate(STUDIES.items()):
            store = Path(folder, f"{number}.zarr")
            points = sweep.submit(study, store, workers=1, progress=False)["status"].size
            began = time.perf_counter()
            path = sweep.report(store, store.with_suffix(".html"))
            writing = time.perf_counter() - began
            opening = statistics.median(seconds_to_open(browser, path) for _ in range(3))
            print_row(name, f"{points:,}", path.stat().st_size / 1e6, writing, opening)


if __name__ == "__main__":
    main()
