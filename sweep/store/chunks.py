"""The files of a Zarr array, as bytes: a worker makes a chunk without access to the store.

Format 2, because a plain `xarray.open_zarr` then opens text variables without a warning.
"""

from collections.abc import Sequence
from typing import Any

import numcodecs
import numpy as np

_COMPRESSOR, _TEXT = numcodecs.Zstd(level=1), numcodecs.VLenUTF8()


def description(shape: Sequence[int], chunk: Sequence[int], dtype: np.dtype) -> dict[str, Any]:
    """The content of `.zarray`."""
    return {
        "shape": list(shape),
        "chunks": list(chunk),
        "dtype": dtype.str,
        # xarray would mask any other fill value, and turn integers into floats.
        "fill_value": "NaN" if dtype.kind == "f" else None,
        "order": "C",
        "filters": [_TEXT.get_config()] if dtype.hasobject else None,
        "dimension_separator": ".",
        "compressor": {"id": "zstd", "level": _COMPRESSOR.level},
        "zarr_format": 2,
    }


def chunk_name(array: str, place: Sequence[int], dimensions: int) -> str:
    """It is the only chunk along the dimensions that `place` leaves out."""
    numbers = [*place, *[0] * dimensions][: max(dimensions, 1)] or [0]
    return f"{array}/{'.'.join(map(str, numbers))}"


def encode(values: np.ndarray, chunk: tuple[int, ...]) -> bytes:
    if values.shape != chunk:
        # A chunk at the array's edge has the full size too.
        padded = np.full(chunk, "" if values.dtype.hasobject else 0, values.dtype)
        padded[tuple(map(slice, values.shape))] = values
        values = padded
    flat = values.ravel()
    return bytes(_COMPRESSOR.encode(_TEXT.encode(flat) if flat.dtype.hasobject else flat))


def decode(data: bytes, chunk: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Raises `ValueError` if it is damaged."""
    try:
        raw = _COMPRESSOR.decode(data)
    except RuntimeError as error:
        raise ValueError(str(error)) from None
    if not dtype.hasobject:
        return np.frombuffer(raw, dtype).reshape(chunk)
    # Equal texts share their memory.
    texts: dict[str, str] = {}
    return np.array([texts.setdefault(t, t) for t in _TEXT.decode(raw)], object).reshape(chunk)
