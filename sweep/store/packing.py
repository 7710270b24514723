"""A tally as bytes: a run of named sums, so that a new measure needs no new format.

Each has a header, its name in UTF-8, and its content. All numbers are little-endian.
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kernels.sums.bands import Band
from kernels.sums.batches import Batches
from kernels.sums.cycles import SUMS, CycleSums
from kernels.sums.histogram import Histogram
from kernels.sums.tally import Tally

# The letter of its kind, and the bytes of its name and of its content
_HEADER = struct.Struct("<cBI")
_TOTAL, _CYCLES = struct.Struct("<d"), struct.Struct(f"<{SUMS}d")
# The first bin, and the bytes of each of the counts that follow
_HISTOGRAM = struct.Struct("<HB")
_BAND = struct.Struct("<2d")
# The width, the first row, and the bytes of the columns' names. Those and the rows follow.
_BATCHES = struct.Struct("<2qI")


class _Kind(NamedTuple):
    letter: bytes
    write: Callable[[Any], bytes]
    read: Callable[[bytes], Any]


def _write_histogram(histogram: Histogram) -> bytes:
    largest = int(histogram.counts.max()) if histogram.counts.size else 0
    width = next(width for width in (1, 2, 4, 8) if largest < 1 << 8 * width)
    return _HISTOGRAM.pack(histogram.first, width) + histogram.counts.astype(f"<u{width}").tobytes()


def _read_histogram(data: bytes) -> Histogram:
    first, width = _HISTOGRAM.unpack_from(data)
    counts = np.frombuffer(data, f"<u{width}", offset=_HISTOGRAM.size)
    return Histogram(first, counts.astype(np.int64))


def _write_band(band: Band) -> bytes:
    return _BAND.pack(band.squared_lengths, band.fourth_lengths) + band.sums.astype("<f8").tobytes()


def _read_band(data: bytes) -> Band:
    squared, fourth = _BAND.unpack_from(data)
    return Band(squared, fourth, np.frombuffer(data, "<f8", offset=_BAND.size).reshape(2, -1))


def _write_batches(batches: Batches) -> bytes:
    names = " ".join(batches.columns).encode()
    header = _BATCHES.pack(batches.width, batches.first, len(names))
    return header + names + batches.rows.astype("<f8").tobytes()


def _read_batches(data: bytes) -> Batches:
    width, first, size = _BATCHES.unpack_from(data)
    columns = tuple(data[_BATCHES.size : _BATCHES.size + size].decode().split())
    rows = np.frombuffer(data[_BATCHES.size + size :], "<f8").reshape(-1, len(columns))
    return Batches(columns, width, first, rows)


# By the field of a tally that holds them
_KINDS = {
    "totals": _Kind(b"t", _TOTAL.pack, lambda data: _TOTAL.unpack(data)[0]),
    "series": _Kind(
        b"c", lambda sums: _CYCLES.pack(*sums.row), lambda data: CycleSums([*_CYCLES.unpack(data)])
    ),
    "histograms": _Kind(b"h", _write_histogram, _read_histogram),
    "bands": _Kind(b"n", _write_band, _read_band),
    "batches": _Kind(b"b", _write_batches, _read_batches),
}
_FIELDS = {kind.letter: field for field, kind in _KINDS.items()}


def pack(tally: Tally) -> bytes:
    parts = []
    for field, kind in _KINDS.items():
        for key, value in getattr(tally, field).items():
            name, content = key.encode(), kind.write(value)
            parts += [_HEADER.pack(kind.letter, len(name), len(content)), name, content]
    return b"".join(parts)


def unpack(data: bytes) -> Tally:
    """Leaves out sums of a kind that only a later release knows."""
    tally, offset = Tally.empty(), 0
    while offset < len(data):
        letter, name_size, size = _HEADER.unpack_from(data, offset)
        start = offset + _HEADER.size + name_size
        if field := _FIELDS.get(letter):
            name = data[start - name_size : start].decode()
            getattr(tally, field)[name] = _KINDS[field].read(data[start : start + size])
        offset = start + size
    return tally
