"""A checked study: every key of the study file, spelt one way."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from kernels.measures import LOSSES, SWITCHES

if TYPE_CHECKING:
    from kernels.streams.trace import Measured

# A number, or for `input`, `estimator` and `discipline` a word
Label = Any

STATION_AXES = ("capacity", "discipline")


class DataFile(NamedTuple):
    digest: str
    warning: str


@dataclasses.dataclass(frozen=True)
class Study:
    arrivals: list[str]
    service: list[str]
    # One value for a scalar axis, and a list for a dimension
    grid: dict[str, Label | list[Label]]
    cases: list[dict[str, Label]]
    customers: int
    samples: int
    precision: float | None
    confidence: float
    seed: int
    tails: list[dict[str, float]]
    rho_scales: str
    shard: int
    draw_limit: int
    # The keys of measures that are switched on
    switches: frozenset[str]
    # This and `measured` go by the text of each law that reads a file.
    data: dict[str, DataFile]
    # "auto" is on for points whose estimator is `auto`. Stores of format 1 lack the key.
    variance_reduction: bool | str = False
    quantiles: list[float] = dataclasses.field(default_factory=list)
    # None stands for the wait.
    precision_of: str | None = None
    patience: list[str] = dataclasses.field(default_factory=list)
    # Only in the store of a search, whose cases are the points that it has tried: what was asked,
    # and for each case the number of the look at which its run ends
    question: dict[str, Any] = dataclasses.field(default_factory=dict)
    looks: list[int] = dataclasses.field(default_factory=list)
    measured: Mapping[str, "Measured"] = dataclasses.field(default_factory=dict, compare=False)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Study":
        """Without the values of those laws, which are kept apart."""
        return cls(
            **{key: saved[key] for key in _PLAIN_KEYS if key in saved},
            switches=frozenset(key for key in SWITCHES if saved.get(key)),
            data={text: DataFile(**data) for text, data in saved["data"].items()},
        )

    def as_json(self) -> dict[str, Any]:
        """With the study file's keys, and `data`."""
        unused = () if self.question else ("question", "looks")
        return {
            **{key: getattr(self, key) for key in _PLAIN_KEYS if key not in unused},
            **{key: key in self.switches for key in SWITCHES},
            "data": {text: data._asdict() for text, data in self.data.items()},
        }

    def asks_for(self, setting: str) -> bool:
        if setting == "variance_reduction":
            return any(map(self.reduces_variance, self.estimators))
        if setting == LOSSES:
            return bool(self.patience) or "capacity" in self.station_axes
        return setting in self.switches if setting in SWITCHES else bool(getattr(self, setting))

    def reduces_variance(self, estimator: str) -> bool:
        return self.variance_reduction is True or self.variance_reduction == estimator

    @property
    def estimators(self) -> set[str]:
        if "estimator" in self.case_axes:
            return {case["estimator"] for case in self.cases}
        given = self.grid.get("estimator", "auto")
        return set(given) if isinstance(given, list) else {given}

    @property
    def case_axes(self) -> list[str]:
        return list(self.cases[0]) if self.cases else []

    @property
    def axes(self) -> list[str]:
        return [*self.grid, *self.case_axes]

    @property
    def station_axes(self) -> list[str]:
        """An axis that a law names keeps that meaning only, as in release 1.0.0."""
        from kernels.text.parse import parse_law

        laws = [*self.arrivals, *self.service, *self.patience]
        return [
            name
            for name in STATION_AXES
            if name in self.axes and not any(name in parse_law(text).axes for text in laws)
        ]

    @property
    def data_warnings(self) -> list[str]:
        return self._warnings_of("empirical(")

    @property
    def unreplayed_warnings(self) -> list[str]:
        """For the points that draw a log's times independently, in place of replaying them."""
        return self._warnings_of("trace(")

    def _warnings_of(self, law: str) -> list[str]:
        return [
            data.warning
            for text, data in self.data.items()
            if data.warning and text.startswith(law)
        ]


_PLAIN_KEYS = [
    field.name
    for field in dataclasses.fields(Study)
    if field.name not in ("switches", "data", "measured")
]
