"""Several columns of one log, row by row: filtered, and sorted by arrival."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.errors import SweepError, quoted
from sweep.data.cells import Times, dates, read_durations, read_moments
from sweep.data.formats import open_table
from sweep.data.options import Field, ReadOptions
from sweep.data.selection import Selection
from sweep.data.sources import DataSource
from sweep.data.table import Cells, line_array


@dataclass(frozen=True)
class Log:
    """Row k arrives `arrivals[k]` after row 0, and has the duration `durations[field][k]`."""

    # Both are empty if no arrivals were asked for. `gaps` has one less, and all its digits.
    arrivals: np.ndarray
    gaps: np.ndarray
    durations: list[np.ndarray]
    arrivals_in_seconds: bool
    # What was read, in a sentence
    account: str
    warnings: list[str]
    # The columns that look like dates with a time of day
    date_columns: list[str]
    # When row 0 arrives, the index that sorted the rows, and whether any were left out
    start: Fraction
    order: slice | np.ndarray
    left_out: bool
    # Where the rows stand in the file, before they were sorted
    lines: range | np.ndarray


def read_log(
    source: DataSource,
    options: ReadOptions,
    arrivals: Field | None,
    durations: Sequence[Field] = (),
) -> Log:
    """The fields say which columns are read, and `options` how, and in which rows.

    Rows that arrive together keep their order. A log with its newest row first is turned over.
    """
    fields = [*([arrivals] if arrivals else []), *durations]
    table = open_table(source, options, fields[0].column)
    ends = [field.until for field in durations if field.until]
    rows = Selection(table, [*(field.column for field in fields), *ends], arrivals is not None)
    if durations and not durations[0].until and rows.unlabelled_line == rows.lines[-1]:
        _leave_out_total(rows, durations[0])

    accounts, lengths = [], []
    for field in durations:
        values, form = _read_lengths(rows, field)
        until = f" until {quoted(rows.title(field.until))}" if field.until else ""
        accounts.append(f"column {quoted(rows.title(field.column))}{until} as {form}")
        lengths.append(values)
    times = gaps = np.empty(0)
    in_seconds, start = False, Fraction(0)
    order: slice | np.ndarray = slice(None)
    remarks: list[str] = []
    if arrivals:
        cells = rows[arrivals.column]
        moments = _read_moments(rows, cells, arrivals)
        order, remarks = _time_order(cells, moments)
        ordered, lengths = moments.values[order], [values[order] for values in lengths]
        times, gaps = moments.scaled(ordered - ordered[0]), moments.scaled(np.diff(ordered))
        in_seconds, start = moments.unit is not None, moments.exactly(ordered[0])
        accounts.insert(0, f"column {quoted(rows.title(arrivals.column))} as {moments.form}")
        first, last = (
            cells.text(int(k)) for k in (moments.values.argmin(), moments.values.argmax())
        )
        remarks.append(f"they span {_span(times[-1], in_seconds)}, from {first} to {last}")
        if gaps.size >= 5 and gaps.max() > 0.99 * times[-1] > 0:
            before = int(np.arange(len(cells))[order][gaps.argmax()])
            problem = "is followed by a gap that is 99 % of the whole span; check both its ends"
            rows.warnings.append(str(cells.error(before, problem)))

    left_out = ", ".join(f"{count:,} {reason}" for reason, count in rows.left_out.items())
    used = f"{len(rows):,} rows used, " + (f"left out {left_out}" if left_out else "none left out")
    account = "; ".join([f"read {table.name}, {', and '.join(accounts)}", used, *remarks])
    date_columns = list(map(table.title, table.places_like(r".*\d[-/.]\w+[-/.]\d.*\d:\d\d.*")))
    pa.default_memory_pool().release_unused()
    return Log(
        times,
        gaps,
        lengths,
        in_seconds,
        account,
        rows.warnings,
        date_columns,
        start,
        order,
        bool(left_out),
        rows.lines,
    )


def _read_lengths(rows: Selection, field: Field) -> tuple[np.ndarray, str]:
    cells = rows[field.column]
    if field.until:
        ends = rows[field.until]
        moments = _read_moments(rows, _chained(cells, ends), field)
        values = moments.scaled(moments.values[len(cells) :] - moments.values[: len(cells)])
        ends.refuse(
            values < 0,
            "lies before its start; mend the row, or give both their dates if midnight is between",
        )
        return values, moments.form
    times = read_durations(cells, field.unit)
    values = times.scaled(times.values)
    cells.refuse(values < 0, "is a negative time; remove it")
    if values.size > 3 and abs(values[:-1].sum() - values[-1]) < 1e-4 * values[-1]:
        problem = "equals the sum of the values above it; remove the row if it is their total"
        rows.warnings.append(str(cells.error(len(cells) - 1, problem)))
    if ":" in cells.text(0) and values.size > 2 and (np.diff(values) >= 0).all():
        switch = rows.table.options.spelt("timestamps")
        rows.warnings.append(f"the durations only rise; if they are times of day, add {switch}")
    return values, times.form


def _chained(starts: Cells, ends: Cells) -> Cells:
    """As one column, so that both are read in one format and from one origin."""
    columns = [starts.values, ends.values]
    try:
        tables = [pa.table({"time": column}) for column in columns]
        values = pa.concat_tables(tables, promote_options="permissive")["time"]
    except pa.ArrowException:
        raise ends.error(0, f"is not written like its start, {quoted(starts.text(0))}") from None
    return Cells(values, np.tile(line_array(starts.lines), 2), starts.table)


def _read_moments(rows: Selection, cells: Cells, field: Field) -> Times:
    moments, table = read_moments(cells, field.unit), rows.table
    if moments.warning:
        rows.warnings.append(moments.warning)
    values = moments.values
    if values.dtype.kind != "M" and not field.until:
        turns = min((values[1:] < values[:-1]).sum(), (values[1:] > values[:-1]).sum())
        if turns > max(values.size / 4, 1):
            rows.warnings.append(
                f"the timestamps in {table.name} rise and fall as durations would; if they are "
                "durations, do not read them as timestamps"
            )
    if moments.longest_step_back is None or field.until:
        return moments
    for place in table.places_like(dates.DAY)[:1]:
        days = Selection(table, [table.title(place)], True)[table.title(place)]
        if pc.count_distinct(days.values).as_py() > 1:
            joined = f"{table.title(place)}+{rows.title(field.column)}"
            raise cells.error(
                0,
                "is a time of day, and the log has several days; join the two columns with "
                + table.options.spelt("column", joined),
            )
        return moments._replace(longest_step_back=None)
    return moments


def _leave_out_total(rows: Selection, field: Field) -> None:
    cells = rows[field.column]
    times = read_durations(cells, field.unit)
    values = times.scaled(times.values)
    if values.size > 3 and abs(values[:-1].sum() - values[-1]) < 0.002 * values[-1]:
        reason = f"that holds the total of the others ({rows.table.row_word} {cells.lines[-1]})"
        rows.leave_out(np.arange(values.size) == values.size - 1, reason)
    else:
        problem = "ends the table without a label; remove the row if it is a summary"
        rows.warnings.append(str(cells.error(values.size - 1, problem)))


def _time_order(cells: Cells, moments: Times) -> tuple[slice | np.ndarray, list[str]]:
    """The index that sorts the rows, and what it does to them."""
    values = moments.values
    rises, falls = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    if not falls:
        return slice(None), []
    way = -1 if falls > rises else 1
    remarks = ["the newest came first"] * (way < 0)
    if not rises:
        return slice(None, None, -1), remarks
    values = values[::way]
    behind = np.maximum.accumulate(values) - values
    if moments.longest_step_back is not None:
        cells.refuse(
            (behind > moments.longest_step_back)[::way],
            "lies far before an earlier row, so a new day or year may have begun; "
            "give each row its full date, with AM or PM on a 12-hour clock, or join a column of "
            f"dates, like {cells.table.options.spelt('column', 'date+time')}",
        )
    ahead = values > np.minimum.accumulate(values[::-1])[::-1]
    moved = int(min(np.count_nonzero(behind), np.count_nonzero(ahead)))
    remarks.append(f"sorted by time, which moved {moved:,} row{'s' * (moved != 1)}")
    return np.arange(values.size)[::way][np.argsort(values, kind="stable")], remarks


def _span(length: float, in_seconds: bool) -> str:
    if not in_seconds:
        return f"{length:.6g}"
    for size, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if length >= 2 * size:
            return f"{length / size:,.1f} {name}"
    return f"{length:.6g} s"


def read_times(source: DataSource, options: ReadOptions) -> tuple[np.ndarray, Log]:
    """The one column that `options` name: its durations, or with `timestamps` its gaps."""
    if options.timestamps:
        log = read_log(source, options, options.field)
    else:
        log = read_log(source, options, None, [options.field])
    times = log.gaps if options.timestamps else log.durations[0]
    if not times.any():
        raise SweepError(f"{source.name} gives no time above zero; check the file and its column")
    return times, log
