"""Tallies that a store holds from before it grew or was migrated, found by their job's key."""

import sqlite3
from collections.abc import Iterable, Iterator

from sweep.store import format1, ledger
from sweep.store.manifest import FORMAT_1, Manifest
from sweep.store.records import Piece, Record
from sweep.store.storage import Storage

_RECORDS_AT_ONCE = 16


class EarlierTallies:
    def __init__(self, storage: Storage, manifest: Manifest) -> None:
        # Without a name, SQLite uses a temporary file once its cache is full.
        self._pieces = sqlite3.connect("")
        self._pieces.execute("CREATE TABLE pieces (key, start, end, whole, tally)")
        self._pieces.execute("CREATE INDEX by_key ON pieces (key)")
        self.damaged = 0
        for name in manifest.earlier:
            for record in _records(storage, _folder(name)):
                if not record.is_intact():
                    self.damaged += 1
                    continue
                pieces = record.pieces()
                if name == FORMAT_1:
                    pieces = (format1.converted(piece, manifest.study) for piece in pieces)
                self._pieces.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?)", pieces)

    def pieces(self, keys: Iterable[bytes]) -> Iterator[Piece]:
        for key in keys:
            rows = self._pieces.execute("SELECT * FROM pieces WHERE key = ?", (key,))
            yield from map(Piece._make, rows)

    def close(self) -> None:
        self._pieces.close()


def discard_earlier(storage: Storage, manifest: Manifest) -> None:
    """Once the study's own ledger holds it all."""
    for name in manifest.earlier:
        storage.remove(_folder(name))


def _folder(name: str) -> str:
    return format1.FOLDER if name == FORMAT_1 else f"{ledger.FOLDER}/{name}"


def _records(storage: Storage, folder: str) -> Iterator[Record]:
    def record(file: str) -> Record:
        return Record(file.rpartition("-")[2], storage.read(f"{folder}/{file}") or b"")

    files = storage.names(folder)
    for start in range(0, len(files), _RECORDS_AT_ONCE):
        yield from storage.each(record, files[start : start + _RECORDS_AT_ONCE])
