"""The files of a dataset that its results do not change: descriptions and coordinates."""

import json
from typing import Any

from kernels.spec.study import Study
from sweep._version import __version__
from sweep.plan.blocks import Blocks
from sweep.store.chunks import chunk_name, description, encode
from sweep.store.layout import Layout, library_versions
from sweep.store.storage import Storage

# Each file's content, by its name, as in `.zmetadata`
Metadata = dict[str, Any]

CONSOLIDATED = ".zmetadata"
# Opening fails without these, so they go in this order and come back in the other.
ROOT_FILES = (CONSOLIDATED, ".zgroup", ".zattrs")
VALUES_IN_A_CHUNK = 2**19


def describe(layout: Layout, blocks: Blocks) -> Metadata:
    """`blocks` are the chunks of all variables but the distributions."""
    coordinates = _coordinates(layout)
    attributes = layout.attributes | {
        "library_versions": library_versions(),
        "coordinates": " ".join(name for name, c in coordinates.items() if c.dims != (name,)),
    }
    metadata: Metadata = {".zgroup": {"zarr_format": 2}, ".zattrs": attributes}
    for name, values in coordinates.items():
        chunk = _chunks_of(values).shape
        metadata[f"{name}/.zarray"] = description(values.shape, chunk, values.dtype)
        metadata[f"{name}/.zattrs"] = {**values.attrs, "_ARRAY_DIMENSIONS": list(values.dims)}
    for variable in layout.variables:
        own, dtype = layout.own_shape(variable), layout.blank(variable, ()).dtype
        points = layout.plan.tiles if variable in layout.distributions else blocks
        dimensions = [*layout.plan.sizes, *variable.dimensions]
        name, meaning = variable.name, layout.described(variable.long_name, variable.power)
        metadata[f"{name}/.zarray"] = description(points.grid + own, points.shape + own, dtype)
        metadata[f"{name}/.zattrs"] = {**meaning, "_ARRAY_DIMENSIONS": dimensions}
    return metadata


def coordinate_chunks(layout: Layout) -> dict[str, bytes]:
    files = {}
    for name, values in _coordinates(layout).items():
        chunks = _chunks_of(values)
        for number in range(len(chunks)):
            part = chunks.part(values.values, number)
            files[chunk_name(name, chunks.place(number), values.ndim)] = encode(part, chunks.shape)
    return files


def _coordinates(layout: Layout) -> dict[str, Any]:
    named = {str(name): values for name, values in layout.coordinates.variables.items()}
    return named | layout.measurements


def _chunks_of(coordinate: Any) -> Blocks:
    return Blocks(coordinate.shape, VALUES_IN_A_CHUNK, range(coordinate.ndim))


def of_arrays(metadata: Metadata) -> Metadata:
    return {name: content for name, content in metadata.items() if "/" in name}


def as_files(metadata: Metadata) -> dict[str, bytes]:
    return {name: json.dumps(content).encode() for name, content in metadata.items()}


def write_root(storage: Storage, metadata: Metadata) -> None:
    whole = metadata | {CONSOLIDATED: {"zarr_consolidated_format": 1, "metadata": metadata}}
    for name in reversed(ROOT_FILES):
        storage.write(name, json.dumps(whole[name]).encode())


def read_metadata(storage: Storage) -> Metadata:
    """Empty if there is none that can be read."""
    try:
        return dict(json.loads(storage.read(CONSOLIDATED) or b"")["metadata"])
    except (ValueError, KeyError, TypeError):
        return {}


def shows(metadata: Metadata, study: Study) -> bool:
    """Whether this release wrote that dataset, for this study."""
    attributes = metadata.get(".zattrs", {})
    written = attributes.get("study"), attributes.get("queue_sweep_version")
    return written == (json.dumps(study.as_json()), __version__)
