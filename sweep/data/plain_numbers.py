"""A column of numbers that are no times, such as the arrivals or the servers in each interval."""

from typing import NamedTuple

import numpy as np

from kernels.errors import SweepError, quoted
from kernels.spelling import LARGEST
from sweep.data.cells import numbers
from sweep.data.formats import open_table
from sweep.data.options import ReadOptions
from sweep.data.selection import Selection
from sweep.data.sources import DataSource


class Numbers(NamedTuple):
    values: np.ndarray
    # What was read, in a sentence
    account: str
    warnings: list[str]


def read_numbers(source: DataSource, options: ReadOptions) -> Numbers:
    """In the order of the rows. None is negative."""
    for key in ("timestamps", "until", "unit", "date_format", "censored", "unknown"):
        if getattr(options, key):
            raise SweepError(f"this column holds plain numbers, not times; leave out {key}")
    rows = Selection(open_table(source, options, options.column), [options.column], False)
    rows.leave_out_total(options.field)
    cells = rows[options.column]
    values = numbers.read(cells if cells.is_text else cells.holding(cells.texts())) + 0.0
    cells.refuse(~((values >= 0) & (values <= LARGEST)), "is negative or too large; mend it")
    rows.warn_of_total(cells, values)
    if rows.left_out.keys() & {"empty", "without a value"}:
        rows.warnings.append(
            f"{source.name} has rows without a number, so the later rows move up; "
            "write 0 where there were none"
        )
    title = quoted(rows.title(options.column))
    account = f"read {rows.table.name}, column {title} as plain numbers; {rows.account}"
    return Numbers(values, account, rows.warnings)
