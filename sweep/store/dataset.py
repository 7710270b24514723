"""Writing the Zarr dataset. It is a view of the ledger, and can be rebuilt from it at any time.

Readers rely on two rules. A point's figures are written before its status says "done". They
then stay as they are until `.zmetadata` has changed.
"""

import collections
import contextlib
import io
import math
import threading
import zipfile
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from analysis.snapshot import BUNDLE, STAGING
from analysis.variables import STATUSES
from sweep.plan.jobs import blocks_of
from sweep.store import metadata
from sweep.store.chunks import chunk_name, decode, encode
from sweep.store.layout import Layout
from sweep.store.results import Results
from sweep.store.storage import Storage

_POINTS_IN_A_CHUNK = 2**15
_POINTS_IN_A_BUNDLE, _VALUES_IN_A_BUNDLE = 2**11, 2**21


class DatasetWriter:
    """Only the holder of the store's lease may make one, so each chunk has one writer.

    It keeps all variables but the distributions. One thread adds results while another publishes.
    """

    def __init__(self, storage: Storage, layout: Layout) -> None:
        self._storage, self._layout, self._tiles = storage, layout, layout.plan.tiles
        widest = max(math.prod(layout.own_shape(variable)) for variable in layout.columns)
        points = min(_POINTS_IN_A_CHUNK, metadata.VALUES_IN_A_CHUNK // widest)
        self._blocks = blocks_of(layout.plan.study, points)
        self._metadata = metadata.describe(layout, self._blocks)
        self._folder, self._lock = "", threading.Lock()
        self._clear()

    def _clear(self) -> None:
        layout = self._layout
        self._columns = {v.name: layout.blank(v, self._tiles.grid) for v in layout.columns}
        self._changed = set(range(len(self._blocks)))
        # A hash of each chunk as the store has it
        self._written: dict[str, int] = {}

    def load(self) -> bool:
        """Go on from the stored dataset, if it is this study's and is intact."""
        stored = metadata.read_metadata(self._storage)
        if not (metadata.shows(stored, self._layout.plan.study) and self._has_arrays_of(stored)):
            return False
        for block in range(len(self._blocks)):
            files = [self._file(name, block) for name in self._columns]
            contents = self._storage.each(self._storage.read, files)
            for name, file, data in zip(self._columns, files, contents, strict=True):
                part = self._part(name, block)
                try:
                    whole = decode(data or b"", self._chunk_shape(name), part.dtype)
                except ValueError:
                    return False
                part[...], self._written[file] = whole[tuple(map(slice, part.shape))], hash(data)
        # Failed points are tried again.
        failed = self._columns["status"] == "failed"
        self._columns["status"][failed], self._columns["reason"][failed] = "pending", ""
        if not failed.any():
            self._changed.clear()
        return True

    def keeps_labels(self) -> bool:
        """Whether the stored dataset has the same arrays and coordinates as this one."""
        if not self._has_arrays_of(metadata.read_metadata(self._storage)):
            return False
        files = metadata.coordinate_chunks(self._layout)
        return self._storage.each(self._storage.read, files) == list(files.values())

    def _has_arrays_of(self, stored: metadata.Metadata) -> bool:
        return metadata.of_arrays(stored) == metadata.of_arrays(self._metadata)

    @contextlib.contextmanager
    def rewriting(self) -> Iterator[None]:
        """Begin again in place, where the labels stay. Add the results so far meanwhile."""
        self._clear()
        self._write({self._file("status", b): self._encoded("status", b) for b in self._changed})
        metadata.write_root(self._storage, self._metadata)
        yield
        status, tiles = self._columns["status"], self._tiles
        bare = [t for t in range(len(tiles)) if "done" not in tiles.part(status, t)]
        self._storage.remove_files(self._distribution_files(bare))
        self.publish()

    @contextlib.contextmanager
    def replacing(self) -> Iterator[None]:
        """Begin again. Readers keep the old dataset until the new one is complete beside it."""
        storage, present = self._storage, self._storage.names("")
        self._clear()
        self._folder = "" if present == ["_sweep"] else f"{STAGING}/"
        if self._folder:
            storage.remove(STAGING)
        described = metadata.of_arrays(self._metadata)
        self._write(metadata.as_files(described) | metadata.coordinate_chunks(self._layout))
        yield
        self.publish()
        if self._folder:
            for name in metadata.ROOT_FILES:
                storage.remove(name)
            for array in sorted({name.partition("/")[0] for name in described}):
                storage.remove(array)
                storage.move(self._folder + array, array)
        metadata.write_root(storage, self._metadata)
        if self._folder:
            storage.remove(STAGING)
        self._folder = ""

    def add(self, results: list[Results]) -> None:
        chunks = {self._folder + f: data for part in results for f, data in part.chunks.items()}
        # No later run checks these, so they must outlast a power cut.
        self._storage.write_all(chunks, durable=True)
        with self._lock:
            for tile, columns, _ in results:
                for name, values in columns.items():
                    self._tiles.part(self._columns[name], tile)[...] = values
                self._changed.update(self._blocks.touching(self._tiles.region(tile)))

    @property
    def has_changes(self) -> bool:
        return bool(self._changed)

    def publish(self) -> None:
        """Write the chunks in which a point has changed."""
        for block in sorted(self._changed):
            with self._lock:
                self._changed.discard(block)
                files = {self._file(n, block): self._encoded(n, block) for n in self._columns}
            status = self._file("status", block)
            try:
                self._write({file: data for file, data in files.items() if file != status})
                self._write({status: files[status]})
            except BaseException:
                self._changed.add(block)
                raise

    def bundle(self) -> None:
        """A small, finished dataset once more as one file, which takes one request to read."""
        measured = sum(values.size for values in self._layout.measurements.values())
        is_small = self._layout.plan.size <= _POINTS_IN_A_BUNDLE and measured <= _VALUES_IN_A_BUNDLE
        if not (self._storage.is_remote and is_small):
            return
        files = metadata.coordinate_chunks(self._layout)
        for block in range(len(self._blocks)):
            files |= {self._file(n, block): self._encoded(n, block) for n in self._columns}
        others = [*metadata.ROOT_FILES, *self._distribution_files(range(len(self._tiles)))]
        found = zip(others, self._storage.each(self._storage.read, others), strict=True)
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
            for name, data in [*files.items(), *found]:
                if data is not None:
                    packed.writestr(name, data)
        self._storage.write(BUNDLE, archive.getvalue())

    def counts(self, tile: int) -> list[int]:
        """Of its points with each status."""
        status = self._tiles.part(self._columns["status"], tile)
        found = collections.Counter(status.ravel().tolist())
        return [found[name] for name in STATUSES]

    def _distribution_files(self, tiles: Iterable[int]) -> list[str]:
        places, dimensions = list(map(self._tiles.place, tiles)), len(self._tiles.grid) + 1
        variables = self._layout.distributions
        return [chunk_name(v.name, place, dimensions) for v in variables for place in places]

    def _part(self, name: str, block: int) -> np.ndarray:
        return self._blocks.part(self._columns[name], block)

    def _chunk_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._metadata[f"{name}/.zarray"]["chunks"])

    def _file(self, name: str, block: int) -> str:
        return chunk_name(name, self._blocks.place(block), self._columns[name].ndim)

    def _encoded(self, name: str, block: int) -> bytes:
        return encode(self._part(name, block), self._chunk_shape(name))

    def _write(self, files: Mapping[str, bytes]) -> None:
        new = {name: data for name, data in files.items() if self._written.get(name) != hash(data)}
        self._storage.write_all({self._folder + name: data for name, data in new.items()})
        self._written |= {name: hash(data) for name, data in new.items()}
