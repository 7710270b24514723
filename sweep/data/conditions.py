"""The conditions of `where`."""

import operator
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.errors import SweepError, quoted
from kernels.spelling import plain_text
from sweep.data.cells import dates, read_durations, read_moments
from sweep.data.formats.typed import InMemory
from sweep.data.options import ReadOptions
from sweep.data.sources import DataSource
from sweep.data.table import Cells

_CONDITION = re.compile(r"\s*(.+?)\s*(!=|<=|>=|==|=|<|>)\s*(.*?)\s*", re.S)
_ORDERS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    @property
    def needs_values(self) -> bool:
        return self.sign in _ORDERS

    def holds(self, cells: Cells) -> np.ndarray:
        if self.needs_values:
            return np.asarray(_ORDERS[self.sign](*self._comparable(cells)))
        equal = self._equal(cells)
        return ~equal if self.sign == "!=" else equal

    def _equal(self, cells: Cells) -> np.ndarray:
        """Text in any letter case, and numbers by value."""
        try:
            texts = cells.values.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            raise cells.error(0, "cannot be compared; choose another column for where") from None
        distinct, wanted = pc.unique(texts), _meaning(self.value)
        equal = np.array([_meaning(text) == wanted for text in distinct.to_pylist()], bool)
        return equal[pc.index_in(texts, distinct).to_numpy()]

    def _comparable(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        # The value is typed, so the options of the file do not apply to it.
        typed = InMemory(DataSource("where", [self.value]), ReadOptions(decimal="."))
        bound = Cells(typed.read([0]).columns[0], range(1, 2), typed)
        if not dates.is_date(cells.text(0)):
            times, limit = read_durations(cells, None), read_durations(bound, None)
            return times.scaled(times.values), limit.scaled(limit.values)
        times, limit = read_moments(cells, None), read_moments(bound, None)
        is_whole = limit.longest_step_back is None and re.match(r"\d{4}", self.value)
        if limit.values.dtype.kind == times.values.dtype.kind == "M":
            if times.longest_step_back is None and is_whole:
                return times.values, limit.values
            if limit.longest_step_back is not None:
                of_day = [part - part.astype("M8[D]") for part in (times.values, limit.values)]
                return of_day[0], of_day[1]
        raise bound.error(0, "does not suit the column; write it like 2024-03-01 08:00, or 08:00")


def _meaning(text: str) -> str:
    plain = " ".join(plain_text(text).strip("\0").casefold().split())
    if re.fullmatch(r"-?(0|[1-9]\d*)\.\d+", plain):
        return plain.rstrip("0").removesuffix(".")
    return plain


def parse_conditions(text: str | None) -> list[Condition]:
    if not text:
        return []
    for parts in (re.split(r"\s+and\s+", text), [text]):
        matches = [match for part in parts if (match := _CONDITION.fullmatch(part))]
        if len(matches) == len(parts):
            return [Condition(m[1], m[2], m[3].strip("\"'")) for m in matches]
    raise SweepError(
        f"where is {quoted(text)}; write it like outcome=served, or with !=, < or > for the ="
    )
