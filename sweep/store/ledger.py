"""Finished shards, in checksummed records that are never changed.

A shard's tally is a pure function of its job, its span and the settings that name the ledger's
folder. So it does not matter who wrote a record or how often, and a damaged one is simply work to
redo.
"""

import hashlib
import json
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kernels.spec.study import Study
from sweep.store.storage import Storage

# The job's key, the span, whether it ends at a cut of the ladder, and the size of the tally
_ENTRY = struct.Struct("<16sqq?I")
_RECORD_BYTES = 2**23
_MOST_RECORDS = 1000


class Piece(NamedTuple):
    """The packed tally of one shard of a job, or of all its shards up to `end`."""

    key: bytes
    start: int
    end: int
    # False for a last shard that the run's length cut off. A longer run redoes that one.
    whole: bool
    tally: bytes


class Ledger:
    def __init__(self, storage: Storage, folder: str) -> None:
        self._storage, self._folder = storage, folder
        self._records: set[str] = set()
        self._after_compaction = 0
        self.damaged = 0

    def read(self) -> Iterator[Piece]:
        for name in self._storage.names(self._folder):
            data = self._storage.read(f"{self._folder}/{name}") or b""
            self._records.add(name)
            if _checksum(data) != name:
                self.damaged += 1
                continue
            offset = 0
            while offset < len(data):
                key, start, end, whole, size = _ENTRY.unpack_from(data, offset)
                offset += _ENTRY.size + size
                yield Piece(key, start, end, whole, data[offset - size : offset])

    def append(self, pieces: Iterable[Piece], durable: bool = False) -> set[str]:
        """Returns the names of the new records."""
        names, record = set(), bytearray()

        def flush() -> None:
            names.add(name := _checksum(record))
            self._storage.write(f"{self._folder}/{name}", bytes(record), durable)
            self._records.add(name)
            record.clear()

        for piece in pieces:
            record += _ENTRY.pack(*piece[:4], len(piece.tally)) + piece.tally
            if len(record) > _RECORD_BYTES:
                flush()
        if record:
            flush()
        return names

    @property
    def is_long(self) -> bool:
        return len(self._records) > _MOST_RECORDS + 2 * self._after_compaction

    def compact(self, everything: Iterable[Piece]) -> None:
        """Replace the records by these pieces, which must hold all that they held."""
        kept = self.append(everything, durable=True)
        for name in self._records - kept:
            self._storage.remove(f"{self._folder}/{name}")
        self._records, self._after_compaction = kept, len(kept)


def ledger_of(storage: Storage, study: Study) -> Ledger:
    """Its folder is named by all that a tally depends on besides its job.

    Settings that are off are left out, so a release with more of them finds the same folder.
    """
    settings = [study.seed, study.rho_scales, study.shard, sorted(study.switches), study.tails]
    name = _checksum(json.dumps(settings, sort_keys=True).encode())[:16]
    return Ledger(storage, f"_sweep/records/{name}")


def _checksum(data: bytes | bytearray) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
