"""How far a run has got."""

from dataclasses import dataclass, field
from typing import Any, TypedDict


class Failure(TypedDict):
    # The labels of its axes
    point: dict[str, Any]
    reason: str


@dataclass(frozen=True)
class Progress:
    # The number of grid points with each status
    points: dict[str, int]
    share_done: float
    customers_simulated: int
    # Without the time spent compiling
    customers_per_second: float
    seconds_left: float | None
    waits_for_workers: bool
    failed: list[Failure] = field(default_factory=list)
    # Why each of these workers is left out, by its address
    unfit_workers: dict[str, str] = field(default_factory=dict)
