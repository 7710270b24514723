"""A tally as bytes. Little-endian: a header, the cycle sums, and the two histograms' counts."""

import struct

import numpy as np

from kernels.sums.cycles import SUMS
from kernels.sums.histogram import Histogram
from kernels.sums.tally import Tally

# Measures, the two sums of squares, three counts; then for each histogram its first bin, its
# size, and the bytes of one count.
_HEADER = struct.Struct("<I2d3q2HB2HB")


def pack(tally: Tally) -> bytes:
    shapes, counts = [], []
    for histogram in (tally.waits, tally.queue):
        largest = int(histogram.counts.max()) if histogram.counts.size else 0
        width = next(width for width in (1, 2, 4, 8) if largest < 1 << 8 * width)
        shapes += [histogram.first, histogram.counts.size, width]
        counts.append(histogram.counts.astype(f"<u{width}").tobytes())
    header = _HEADER.pack(len(tally.sums), *tally[1:6], *shapes)
    return b"".join([header, np.array(tally.sums, "<f8").tobytes(), *counts])


def unpack(data: bytes) -> Tally:
    measures, *fields = _HEADER.unpack_from(data)
    sums = np.frombuffer(data, "<f8", measures * SUMS, _HEADER.size)
    offset, histograms = _HEADER.size + sums.nbytes, []
    for first, size, width in (fields[5:8], fields[8:]):
        counts = np.frombuffer(data, f"<u{width}", size, offset)
        histograms.append(Histogram(first, counts.astype(np.int64)))
        offset += counts.nbytes
    return Tally._make([sums.reshape(measures, SUMS).tolist(), *fields[:5], *histograms])
