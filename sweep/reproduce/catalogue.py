"""The names that `sweep reproduce` takes, and the study file behind each."""

import math
import re
from pathlib import Path

from kernels.errors import SweepError, quoted, suggestion
from sweep.reproduce.item import Item
from sweep.reproduce.multiserver import MULTISERVER
from sweep.reproduce.randomized import RANDOMIZED
from sweep.reproduce.superposition import PARETO, WEIBULL

STUDIES = Path(__file__).parent / "studies"

_PAPERS = {
    "pareto": PARETO,
    "weibull": WEIBULL,
    "randomized": RANDOMIZED,
    "multiserver": MULTISERVER,
}
ITEMS = [item for items in _PAPERS.values() for item in items]
GROUPS = (
    {
        item.study: [other for other in ITEMS if other.study == item.study]
        for item in ITEMS
        if all(item.study != other.name for other in ITEMS)
    }
    | _PAPERS
    | {"all": ITEMS}
)

# Below these sizes the errors themselves are too uncertain for a verdict.
_FEWEST = {"customers": 2e6, "samples": 1000, "replicates": 40}


def items_named(name: str) -> list[Item]:
    names = {item.name: [item] for item in ITEMS} | GROUPS
    if name not in names:
        raise SweepError(
            f"{quoted(name)} is not a table, figure or paper. {suggestion(name, names)}"
        )
    return names[name]


def study_text(item: Item, full: bool = False, scale: float = 1.0) -> str:
    """The study file, with the run length that was asked for."""
    if not 0 < scale <= 1e4:
        raise SweepError(f"--scale {scale:g} is out of range; give a factor above 0, up to 10000")
    text = (STUDIES / f"{item.study}.toml").read_text("utf-8")

    def scaled(size: float, what: str) -> int:
        return math.ceil(round(max(size * scale, min(size, _FEWEST[what])), 3))

    # Replicates keep the paper's length, so it is their number that is scaled.
    if match := re.search(r'^replicate = "1:(\d+):1"', text, re.MULTILINE):
        return text.replace(match[0], f'replicate = "1:{scaled(int(match[1]), "replicates")}:1"')

    def resize(match: re.Match[str]) -> str:
        written = float(match[2])
        size = scaled(item.full_customers if full and item.full_customers else written, match[1])
        return match[0] if size == written else f"{match[1]} = {size:_}"

    return re.sub(r"^(customers|samples) = (\S+)", resize, text, flags=re.MULTILINE)
