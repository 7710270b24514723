"""Tallies of finished shards, as checksummed bytes."""

import hashlib
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kernels.sums.tally import Tally
from sweep.store.packing import pack, unpack

# The job's key, the span, whether it ends at a cut of the ladder, and the size of the tally
_ENTRY = struct.Struct("<16sqq?I")


class Piece(NamedTuple):
    """The tally of one shard of a job, or of all its shards up to `end`."""

    key: bytes
    start: int
    end: int
    # False for a last shard that the run's length cut off. A longer run redoes that one.
    whole: bool
    # It is packed only to be written, and unpacked only to be used.
    tally: bytes | Tally

    def packed(self) -> bytes:
        return self.tally if isinstance(self.tally, bytes) else pack(self.tally)

    def unpacked(self) -> Tally:
        return unpack(self.tally) if isinstance(self.tally, bytes) else self.tally


class Record(NamedTuple):
    checksum: str
    data: bytes

    @classmethod
    def of(cls, pieces: Iterable[Piece]) -> "Record":
        each = ((piece, piece.packed()) for piece in pieces)
        data = b"".join(_ENTRY.pack(*piece[:4], len(tally)) + tally for piece, tally in each)
        return cls(checksum(data), data)

    def is_intact(self) -> bool:
        return checksum(self.data) == self.checksum

    def pieces(self) -> Iterator[Piece]:
        offset = 0
        while offset < len(self.data):
            key, start, end, whole, size = _ENTRY.unpack_from(self.data, offset)
            offset += _ENTRY.size + size
            yield Piece(key, start, end, whole, self.data[offset - size : offset])


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def intact_pieces(records: Iterable[Record]) -> Iterator[Piece]:
    return (piece for record in records if record.is_intact() for piece in record.pieces())
