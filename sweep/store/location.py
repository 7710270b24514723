"""From a path or an address to its kind of storage."""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator

from kernels.errors import SweepError
from sweep.store.folder import Folder
from sweep.store.storage import Storage

NOTHING_KEPT = "Without a store, nothing is kept"


def open_storage(store: str | os.PathLike[str]) -> Storage:
    name = os.fspath(store)
    if not name.strip():
        raise SweepError("the store's path is empty; give one, like out.zarr")
    if not re.match(r"\w+://", name):
        return Folder(name)
    if re.match(r"\w+://[^/]*[@?]|\w+://[^/]*:.*@|.*\?.*=", name):
        # The address is not repeated here, so that the secret reaches no log.
        raise SweepError(
            "the store's address holds credentials; put them in AWS_* variables instead"
        )
    if not name.startswith("s3://"):
        raise SweepError(f"{name} is not supported; give a folder or an s3:// address")
    from sweep.store.bucket import Bucket

    return Bucket(name.rstrip("/"))


@contextlib.contextmanager
def storage_for(store: str | os.PathLike[str] | None) -> Iterator[Storage]:
    """The store, or without one a folder that is removed afterwards."""
    if store is not None:
        yield open_storage(store)
        return
    with tempfile.TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True) as folder:
        storage = Folder(folder)
        storage.is_temporary = True
        try:
            yield storage
        except KeyboardInterrupt:
            raise KeyboardInterrupt(NOTHING_KEPT) from None
