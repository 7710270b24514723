"""The records of one study, filed by tile. A record is never changed.

A tally is a pure function of the study, its job and its span. So it does not matter who wrote a
record or how often, and one that is damaged or missing is simply work to redo.
"""

import collections
import json
import threading

from kernels.spec.study import Study
from sweep.plan.jobs import tiles_of
from sweep.store.records import Record, checksum
from sweep.store.storage import Storage

FOLDER = "_sweep/records"


def ledger_name(study: Study) -> str:
    """It binds the records to the whole study: where a merged tally ends depends on all of it."""
    # Keys that are off are left out, so a release with more of them finds the same name.
    settings = {key: value for key, value in sorted(study.as_json().items()) if value}
    return checksum(json.dumps([settings, tiles_of(study).shape]).encode())[:16]


class Ledger:
    """One thread reads and writes, while another may take out what is superseded."""

    def __init__(self, storage: Storage, name: str) -> None:
        self._storage, self._folder = storage, f"{FOLDER}/{name}"
        self._checksums: dict[int, set[str]] = collections.defaultdict(set)
        self._superseded: set[str] = set()
        self._lock = threading.Lock()
        for file in storage.names(self._folder):
            tile, _, digest = file.partition("-")
            if tile.isdecimal():
                self._checksums[int(tile)].add(digest)

    def __contains__(self, tile: int) -> bool:
        return bool(self._checksums.get(tile))

    def read(self, tile: int) -> list[Record]:
        def record(digest: str) -> Record:
            return Record(digest, self._storage.read(self._file(tile, digest)) or b"")

        return self._storage.each(record, sorted(self._checksums[tile])) if tile in self else []

    def write(self, entries: list[tuple[int, Record, list[Record]]], durable: bool) -> None:
        """Each is a tile, a record, and the records that it supersedes."""
        new = {
            self._file(tile, record.checksum): (record.data, durable or bool(old))
            for tile, record, old in entries
            if record.data
        }
        with self._lock:
            self._superseded -= new.keys()
        self._storage.each(lambda file: self._storage.write(file, *new[file]), new)
        for tile, record, old in entries:
            stale = {other.checksum for other in old} - {record.checksum}
            self._checksums[tile] -= stale
            if record.data:
                self._checksums[tile].add(record.checksum)
            with self._lock:
                self._superseded |= {self._file(tile, digest) for digest in stale}

    @property
    def has_superseded(self) -> bool:
        return bool(self._superseded)

    def remove_superseded(self) -> None:
        with self._lock:
            files = set(self._superseded)
        self._storage.remove_files(files)
        with self._lock:
            self._superseded -= files

    def _file(self, tile: int, digest: str) -> str:
        return f"{self._folder}/{tile}-{digest}"
