"""The cells of the wanted columns, in the rows that count."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.errors import SweepError, quoted
from sweep.data.cells import dates
from sweep.data.conditions import Condition, parse_conditions
from sweep.data.formats.layout import is_time, is_value
from sweep.data.table import Cells, Table
from sweep.data.units import seconds_in


class Selection:
    """Indexing by a column's name gives its cells. All columns keep the same rows."""

    def __init__(self, table: Table, names: Sequence[str | None], has_moments: bool) -> None:
        """With `has_moments`, the first name is that of timestamps."""
        self.table, conditions = table, parse_conditions(table.options.where)
        self.left_out: dict[str, int] = {}
        self.warnings: list[str] = []
        self.places = {name: table.find(name) for name in [*names, *(c.column for c in conditions)]}
        for name in names:
            self._refuse_split_values(self.places[name])
        if None in names:
            self._warn_of_other_times(self.places[None][0])
        wanted = sorted({place for places in self.places.values() for place in places})
        block = table.read(wanted)
        self._cells = {
            place: Cells(column, block.lines, table)
            for place, column in zip(wanted, block.columns, strict=True)
        }
        has_labels = all(row[0] for row in table.sample[:-1])
        self.unlabelled_line = block.lines[-1] if block.ends_unlabelled and has_labels else None
        self._require_rows()
        if table.is_one_column_of_text:
            empty = np.asarray(pc.equal(self._cells[0].values, ""), bool)
            self.leave_out(empty, "empty")
        if table.starts_by_counting and len(self) > 2 and self.lines[0] == block.lines[0]:
            self._judge_first_row(names[0], has_moments)
        for condition in sorted(conditions, key=lambda condition: condition.needs_values):
            self._apply(condition)
        for name in names:
            self._require_values(name)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def lines(self) -> range | np.ndarray:
        return next(iter(self._cells.values())).lines

    def __getitem__(self, name: str | None) -> Cells:
        first, *others = (self._cells[place] for place in self.places[name])
        if not others:
            return first
        try:
            texts = [cells.values.cast(pa.string()) for cells in (first, *others)]
        except pa.ArrowException:
            raise first.error(0, "cannot be joined; choose other columns") from None
        # A spreadsheet keeps a day as its midnight.
        texts[0] = pc.replace_substring_regex(texts[0], r"[ T]00:00:00(\.0+)?$", "")
        return first.holding(pc.binary_join_element_wise(*texts, " "))

    def title(self, name: str | None) -> str:
        return "+".join(map(self.table.title, self.places[name]))

    def leave_out(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self.left_out[reason] = self.left_out.get(reason, 0) + int(rows.sum())
            self._cells = {place: cells.kept(~rows) for place, cells in self._cells.items()}
            self._require_rows()

    def _require_rows(self) -> None:
        if not len(self):
            raise SweepError(f"{self.table.name} holds no numbers there; check the column")

    def _apply(self, condition: Condition) -> None:
        if condition.needs_values:
            self._require_values(condition.column)
        cells, text = self[condition.column], "".join(condition)
        holds = condition.holds(cells)
        if not holds.any() or (condition.sign == "!=" and holds.all()):
            seen = ", ".join(quoted(str(cell)) for cell in pc.unique(cells.values)[:8])
            verdict = f"{'every' if holds.any() else 'no'} row of {self.table.name} has {text}"
            if not holds.any():
                raise SweepError(f"{verdict}; the column holds values like {seen}")
            self.warnings.append(f"{verdict}; the column holds values like {seen}")
        self.leave_out(~holds, f"without {text}")

    def _require_values(self, name: str | None) -> None:
        options = self.table.options
        for place in self.places[name]:
            missing = self._cells[place].missing()
            if missing.any() and not options.skip_missing:
                raise self.table.error(
                    self.lines[int(missing.argmax())],
                    f"the value of column {quoted(self.table.title(place))} is missing or NaN; "
                    f"fill it in, or leave out such rows with {options.spelt('skip_missing')}",
                )
            self.leave_out(missing, "without a value")

    def _warn_of_other_times(self, chosen: int) -> None:
        table = self.table
        for place, cells in enumerate(zip(*table.sample[:20], strict=True)):
            if place != chosen and all(is_time(cell) and not is_value(cell) for cell in cells):
                self.warnings.append(
                    f"{table.name} has times in another column too; to read those instead, add "
                    + table.options.spelt("column", table.title(place))
                )

    def _refuse_split_values(self, places: list[int]) -> None:
        """A unit or a PM in the next column belongs to the value."""
        table, after = self.table, places[-1] + 1
        words = {row[after].lower() for row in table.sample if after < len(row)} - {""}
        is_half_day = words <= {"am", "pm"} and places[-1] in table.places_like(r".*\d:\d\d")
        if len(words) > 1 and (is_half_day or len(set(map(seconds_in, words)) - {None}) > 1):
            joined = "+".join(map(table.title, [*places, after]))
            raise SweepError(
                f"{table.name}: the column {quoted(table.title(after))} holds "
                f"{' and '.join(map(quoted, sorted(words)[:2]))}, which belong to the values "
                f"before it; join them with {table.options.spelt('column', joined)}"
            )

    def _judge_first_row(self, name: str | None, has_moments: bool) -> None:
        """pandas heads unnamed columns 0, 1, 2 and so on, which looks like data."""
        texts = self[name].values[1:100].to_pylist()
        is_header = dates.is_date(texts[0])
        if has_moments and all(re.fullmatch(r"\d{9,30}(\.\d+)?", text) for text in texts):
            values = list(map(float, texts))
            is_header = min(values) > 10 * (max(values) - min(values))
        if is_header:
            self.leave_out(np.arange(len(self)) == 0, "taken for the header that pandas writes")
        elif not has_moments:
            self.warnings.append(
                f"{self.table.name}, line {self.lines[0]} counts as data; remove it if it is the "
                "header that pandas gives to unnamed columns"
            )
