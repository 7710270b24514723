"""Figures and code in little room, and in letters that HTML cannot take for markup."""

import base64
import hashlib
import zlib
from typing import Any

import numpy as np

from sweep.output.tables import csv_cell

_GZIP = 31


def split_columns(columns: dict[str, list[Any]]) -> tuple[list[tuple[str, Any]], bytes]:
    """Each column's heading and cells, as in the CSV, but for floats, which go into the bytes.

    A column's first bytes come first, then its second ones and so on, which packs best.
    """
    listed, floats = [], []
    for name, values in columns.items():
        has_floats = all(isinstance(value, float) for value in values)
        listed.append((csv_cell(name), None if has_floats else list(map(csv_cell, values))))
        if has_floats:
            floats.append(np.array(values, "<f8").view(np.uint8).reshape(-1, 8).T.tobytes())
    return listed, b"".join(floats)


def packed(data: bytes, has_digits: bool = False) -> str:
    """Among digits, short repeats are chance, and cost more to point to than to spell."""
    strategy = zlib.Z_FILTERED if has_digits else zlib.Z_DEFAULT_STRATEGY
    packer = zlib.compressobj(wbits=_GZIP, strategy=strategy)
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def digest(code: str) -> str:
    """By which a content security policy names a script."""
    return "sha256-" + base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
