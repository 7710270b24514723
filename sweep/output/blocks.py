"""A table that is too wide goes on in further blocks, each of which repeats the axes."""

from sweep.output.wording import WIDTH, table_text

# The cells under each heading
Table = dict[str, list[str]]
_Columns = list[tuple[str, list[str]]]

_GAP = 2
# Wider axes would leave a block little room, so the rows are then known by number.
_WIDEST_AXES = 60


def blocks_text(axes: Table, figures: Table, verdict: Table) -> str:
    """`verdict` ends the first block, where it explains the rows that have no figures."""
    # An axis may have the name of a heading, so from here on the columns are kept in lists.
    keys, rest, last = list(axes.items()), list(figures.items()), list(verdict.items())
    is_cramped = _width(keys) > min(_WIDEST_AXES, WIDTH - _GAP - _width(last))
    if keys and is_cramped and _width(keys + rest + last) > WIDTH:
        keys, rest = [("row", [str(n + 1) for n in range(len(keys[0][1]))])], keys + rest
    first = _take(rest, WIDTH - _width(keys + last), at_least=0)
    blocks = [_text(keys, first + last)]
    while rest:
        blocks.append(_text(keys, _take(rest, WIDTH - _width(keys), at_least=1)))
    return "\n\n".join(blocks)


def _width(columns: _Columns) -> int:
    return sum(max(map(len, [heading, *cells])) + _GAP for heading, cells in columns) - _GAP


def _take(columns: _Columns, room: int, at_least: int) -> _Columns:
    """Remove as many from the front as fit."""
    taken: _Columns = []
    while columns:
        room -= _GAP + _width(columns[:1])
        if room < 0 and len(taken) >= at_least:
            break
        taken.append(columns.pop(0))
    return taken


def _text(keys: _Columns, own: _Columns) -> str:
    headings, cells = zip(*keys, *own, strict=True)
    return table_text(headings, [row for row in zip(*cells, strict=True) if any(row[len(keys) :])])
