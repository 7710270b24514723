"""Writing the Zarr dataset. It is a view of the ledger, and can be rebuilt from it at any time.

Format 2, because a plain `xarray.open_zarr` then opens text variables without a warning.
"""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

import numcodecs
import numpy as np
import zarr

from sweep.store.results import PLANNED, Results
from sweep.store.storage import Storage

_STAGING, _RETIRED = "_sweep/staging", "_sweep/retired"
# Opening fails without these, so they go first and come back last.
_ROOT_FILES = (".zmetadata", ".zgroup", ".zattrs")
_VALUES_IN_A_CHUNK = 2**19
_POINTS_IN_A_CHUNK = 2**15
_COMPRESSOR = numcodecs.Zstd(level=1)


class DatasetWriter:
    """Only the holder of the store's lease may make one, so each chunk has one writer."""

    def __init__(self, storage: Storage, results: Results) -> None:
        """Brings the whole dataset up to date, whatever state it was left in."""
        self._storage, self._results, self._layout = storage, results, results.layout
        self._arrays: dict[str, Any] = {}
        results.take_changes()
        if storage.names("") == ["_sweep"]:
            self._build("")
            return
        # Readers keep the old dataset until the new one is complete beside it.
        storage.remove(_STAGING)
        self._build(_STAGING)
        self._swap()
        group = zarr.open_group(storage.zarr_store(""), mode="r+", zarr_format=2)
        self._arrays = {name: group[name] for name in self._arrays}

    def publish(self) -> None:
        """Write the chunks in which a point has changed."""
        self._write(self._results.take_changes(), is_first=False)

    def _build(self, folder: str) -> None:
        layout, sizes = self._layout, self._results.plan.sizes
        store = self._storage.zarr_store(folder)
        coordinates: dict[Any, Any] = {**layout.coordinates.variables, **layout.measurements}
        attributes = layout.attributes | {
            "library_versions": layout.library_versions(),
            "coordinates": " ".join(str(n) for n, c in coordinates.items() if c.dims != (n,)),
        }
        group = zarr.create_group(store, zarr_format=2, attributes=attributes)

        def create(name: str, sizes: dict[Any, int], dtype: Any, chunks: Any, attrs: Any) -> Any:
            return group.create_array(
                name,
                shape=tuple(sizes.values()),
                chunks=chunks,
                dtype=dtype,
                # xarray would mask any other fill value, and turn integers into floats.
                fill_value=math.nan if dtype == np.float64 else None,
                compressors=_COMPRESSOR,
                attributes={**attrs, "_ARRAY_DIMENSIONS": list(sizes)},
                config={"write_empty_chunks": dtype != np.float64},
            )

        for name, values in coordinates.items():
            chunks = tuple(min(size, _VALUES_IN_A_CHUNK) for size in values.shape)
            create(str(name), dict(values.sizes), values.dtype, chunks, values.attrs)[...] = (
                values.values
            )
        for variable in layout.variables:
            own = {d: layout.coordinates.sizes[d] for d in [variable.dimension] if d}
            points = min(_POINTS_IN_A_CHUNK, _VALUES_IN_A_CHUNK // math.prod(own.values()))
            chunks = (*_chunk_shape(tuple(sizes.values()), points), *own.values())
            dtype = np.float64 if variable.kind is float else variable.kind
            attrs = {"long_name": variable.long_name}
            self._arrays[variable.name] = create(variable.name, sizes | own, dtype, chunks, attrs)
        self._write(self._results.finished, is_first=True)
        self._consolidate(folder)

    def _consolidate(self, folder: str) -> None:
        """By hand, since Zarr would list the ledger too, and warn that it is no array."""
        prefix = f"{folder}/" if folder else ""
        names = [".zgroup", ".zattrs"]
        for array in [
            *self._layout.coordinates.variables,
            *self._layout.measurements,
            *self._arrays,
        ]:
            names += [f"{array}/.zarray", f"{array}/.zattrs"]
        metadata = {name: json.loads(self._storage.read(prefix + name) or b"") for name in names}
        document = {"zarr_consolidated_format": 1, "metadata": metadata}
        self._storage.write(f"{prefix}.zmetadata", json.dumps(document).encode())

    def _swap(self) -> None:
        storage = self._storage
        storage.remove(_RETIRED)
        arrays = [name for name in storage.names(_STAGING) if name not in _ROOT_FILES]
        present = storage.names("")
        for name in [*_ROOT_FILES, *arrays]:
            if name in present:
                storage.move(name, f"{_RETIRED}/{name}")
        for name in [*arrays, *reversed(_ROOT_FILES)]:
            storage.move(f"{_STAGING}/{name}", name)
        storage.remove(_RETIRED)
        storage.remove(_STAGING)

    def _write(self, changed: np.ndarray, is_first: bool) -> None:
        outcomes = self._results.plan.outcomes
        # Read before the figures and written after them, so that "done" implies them.
        statuses = self._results.statuses()
        for variable in sorted(
            self._layout.variables, key=lambda variable: variable.name == "status"
        ):
            array = self._arrays[variable.name]
            for region in _chunks(outcomes.shape, array.chunks):
                block = np.asarray(outcomes[region])
                if changed[block].any() or (
                    is_first and (variable.kind is not float or variable.name in PLANNED)
                ):
                    is_status = variable.name == "status"
                    values = statuses[block] if is_status else self._results.values(variable, block)
                    array[(*region, ...)] = values


def _chunk_shape(shape: tuple[int, ...], points: int) -> tuple[int, ...]:
    """About this many points, whole along the last dimensions."""
    chunks = []
    for size in reversed(shape):
        chunks.append(max(1, min(size, points)))
        points //= size
    return tuple(reversed(chunks))


def _chunks(shape: tuple[int, ...], chunks: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    edges = [
        [slice(start, start + chunk) for start in range(0, size, chunk)]
        for size, chunk in zip(shape, chunks, strict=False)
    ]
    return itertools.product(*edges)
