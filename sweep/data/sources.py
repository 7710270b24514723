"""From a path or standard input to a plain file within the size limit."""

import bz2
import contextlib
import gzip
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from kernels import limits
from kernels.errors import SweepError
from sweep.data.text import checked_file

_PACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class DataSource(NamedTuple):
    name: str
    # The path of a plain file, or an array, a Series or a DataFrame
    content: Any


@contextlib.contextmanager
def opened(path: Path) -> Iterator[DataSource]:
    """The path "-" is standard input. Unpacking goes to a temporary file, never to memory."""
    name = "standard input" if str(path) == "-" else str(path)
    with contextlib.ExitStack() as stack:

        def spooled(stream: Any) -> Path:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "data")
            with copy.open("wb") as file:
                while block := stream.read(2**20):
                    check_unpacked(name, file.tell() + len(block))
                    file.write(block)
            return copy

        try:
            if str(path) == "-":
                path = spooled(sys.stdin.buffer)
            head = first_bytes(checked_file(path, limits.DATA_BYTES))
            for mark, unpack in _PACKERS.items():
                if head.startswith(mark):
                    path = spooled(stack.enter_context(unpack(path)))
        except DAMAGED as error:
            raise SweepError(
                f"{name} cannot be unpacked: {error}; check that it is whole, and that the "
                "temporary folder has room"
            ) from None
        yield DataSource(name, path)


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def check_unpacked(name: str, size: int) -> None:
    if size > limits.DATA_BYTES:
        raise SweepError(
            f"{name} unpacks to more than the limit of {limits.DATA_BYTES / 2**20:,.0f} MiB; "
            "give a smaller file"
        )


def holds_dates(array: object) -> bool:
    return getattr(getattr(array, "dtype", None), "kind", "") == "M"
