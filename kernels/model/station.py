"""A station. Each field is an axis of the grid, and a feature wherever it is not at its default."""

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from kernels import limits
from kernels.errors import SweepError
from kernels.keys import Axis, declarations, declare, whole
from kernels.model.features import DISCIPLINES, FIFO, SHIFTS

if TYPE_CHECKING:
    from kernels.streams.steps import Steps


def station_axis(axis: Axis) -> Any:
    return declare(axis, default=axis.default)


def _capacity(label: float) -> float:
    if label != math.inf and not (label.is_integer() and 1 <= label <= limits.CUSTOMERS):
        raise SweepError(
            f"{label:.16g} is not allowed; give the most customers in the system, those in "
            "service included, as a whole number from 1, or inf"
        )
    return label


def _room(label: float) -> float:
    if label != math.inf and not (label.is_integer() and 0 <= label <= limits.CUSTOMERS):
        raise SweepError(
            f"{label:.16g} is not allowed; give the waiting places as a whole number from 0, or inf"
        )
    return label


@dataclasses.dataclass(frozen=True)
class Station:
    servers: int = station_axis(
        Axis(
            "Number of servers; default: 1.",
            lambda label: whole(label, 1, limits.SERVERS),
            default=1,
            named_by_a_law="both",
            is_solvable=True,
            examples=(2, 5, 50),
        )
    )
    capacity: float = station_axis(
        Axis(
            "Most customers in the system, in service too; default: inf.",
            _capacity,
            default=math.inf,
            may_be_infinite=True,
            is_solvable=True,
            in_job_key=lambda capacity: f"capacity {capacity:.0f}",
            examples=(2, 6, 55),
        )
    )
    discipline: str = station_axis(
        Axis(
            "fifo (default), lifo, priority, preemptive, ps or srpt.",
            default=FIFO,
            words=lambda: DISCIPLINES,
            in_job_key=str,
            examples=DISCIPLINES[1:],
        )
    )

    # In place of a fixed number. `servers` is then the most at any time.
    shifts: "Steps | None" = None
    # Under shifts: the places in the line
    places: float = math.inf

    @classmethod
    def of(cls, shifts: "Steps | None" = None, room: float = math.inf, **labels: Any) -> "Station":
        """From its schedule, and the labels of its axes."""
        if shifts:
            labels |= {"shifts": shifts, "servers": max(int(max(shifts.values)), 1), "places": room}
        station = cls(**labels)
        return dataclasses.replace(station, capacity=min(station.capacity, station.servers + room))

    @property
    def mean_servers(self) -> float:
        return self.shifts.mean if self.shifts else self.servers

    @cached_property
    def _set(self) -> list[tuple[str, Axis, Any]]:
        """The axes that are not at their defaults, with their labels."""
        labels = ((name, axis, getattr(self, name)) for name, axis in declarations(self).items())
        return [(name, axis, label) for name, axis, label in labels if label != axis.default]

    @cached_property
    def features(self) -> dict[str, str]:
        """With their titles. Each word of an axis is a feature of its own."""
        return {
            label if axis.words else name: f"`{name} = {label if axis.words else f'{label:g}'}`"
            for name, axis, label in self._set
        } | ({SHIFTS: "`shifts`"} if self.shifts else {})

    @cached_property
    def job_key(self) -> list[str]:
        """Its part of a job's key, apart from the servers, which every key has."""
        return [
            axis.in_job_key(label) if axis.in_job_key else f"{name} {label}"
            for name, axis, label in self._set
            if name != "servers"
        ] + ([f"shifts {self.shifts.identity} {self.places}"] if self.shifts else [])


STATION_AXES: dict[str, Axis] = declarations(Station) | {
    "room": Axis(
        "Waiting places: capacity less the servers. With 0, nobody waits; default: inf.",
        _room,
        default=math.inf,
        may_be_infinite=True,
        is_solvable=True,
    )
}
