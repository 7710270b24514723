"""From a path or an address to its kind of storage."""

import os
import re

from kernels.errors import SweepError
from sweep.store.folder import Folder
from sweep.store.storage import Storage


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
