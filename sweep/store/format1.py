"""Reading the ledger of a store of format 1.

Its records are framed as today's are. But they lie in one folder, whatever study made them, and
a tally holds its sums by position.
"""

import struct

import numpy as np

from kernels.spec.study import Study
from kernels.sums.cycles import SUMS, CycleSums
from kernels.sums.histogram import Histogram
from kernels.sums.tally import CUT_SHORT, INPUT_REGENERATIONS, Tally, squares_of, zeros_of
from sweep.store.packing import pack
from sweep.store.records import Piece

FOLDER = "_sweep/ledger"
# Series, two sums of squares, three counts; then for the wait's histogram and the queue's: its
# first bin, its size, and the bytes of one count. The cycle sums and the counts follow.
_HEADER = struct.Struct("<I2d3q2HB2HB")
_TOTALS = squares_of("wait"), squares_of("queue"), zeros_of("wait"), INPUT_REGENERATIONS, CUT_SHORT


def converted(piece: Piece, study: Study) -> Piece:
    return piece._replace(tally=pack(_unpack(piece.packed(), study)))


def _unpack(data: bytes, study: Study) -> Tally:
    count, *fields = _HEADER.unpack_from(data)
    classes = len(study.arrivals) if study.asks_for("classes") else 0
    later = [f"tail.{k}" for k in range(len(study.tails))]
    later += [f"class_wait.{j}" for j in range(classes)]
    # Perfect sampling has the queue size whether or not the study asks for it.
    quantities = ["wait", "queue"][: count - len(later)]
    sums = np.frombuffer(data, "<f8", count * SUMS, _HEADER.size)
    rows = map(CycleSums, sums.reshape(count, SUMS).tolist())
    totals = dict(zip(_TOTALS, map(float, fields), strict=False))
    tally = Tally.empty()._replace(
        totals=totals, series=dict(zip(quantities + later, rows, strict=True))
    )
    offset = _HEADER.size + sums.nbytes
    for name, (first, size, width) in zip(quantities, (fields[5:8], fields[8:]), strict=False):
        counts = np.frombuffer(data, f"<u{width}", size, offset)
        tally.histograms[name] = Histogram(first, counts.astype(np.int64))
        offset += counts.nbytes
    return tally
