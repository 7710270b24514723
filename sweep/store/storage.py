"""Whole-file operations on a folder or an S3 prefix. A reader never sees half a write."""

import contextlib
import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from kernels.errors import SweepError

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Storage(ABC):
    """Names are relative, with forward slashes. Failures are `OSError`s."""

    # As the user would type it, and as another process can find it
    name: str
    location: str
    is_remote = False

    @abstractmethod
    def establish(self) -> None:
        """Make room for a store. Nothing else does, so a deleted store does not come back."""

    @abstractmethod
    def read(self, name: str) -> bytes | None: ...

    @abstractmethod
    def write(self, name: str, data: bytes, durable: bool = False) -> None:
        """With `durable`, the data survives a power cut."""

    @abstractmethod
    def create(self, name: str, data: bytes) -> bool:
        """Write unless the file exists. Of several racing callers, exactly one gets True."""

    @abstractmethod
    def names(self, folder: str) -> list[str]: ...

    @abstractmethod
    def remove(self, name: str) -> None:
        """A file or a whole folder, if it exists."""

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """A folder, to a name that is free."""

    def remove_files(self, names: Iterable[str]) -> None:
        self.each(self.remove, names)

    def each(self, operation: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """Operations on this storage, at the same time where that helps."""
        return list(map(operation, items))

    def write_all(self, files: Mapping[str, bytes], durable: bool = False) -> None:
        self.each(lambda name: self.write(name, files[name], durable), files)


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
def reaching(storage: Storage) -> Iterator[None]:
    """Before any work, a store that cannot be used is a mistake in the call."""
    try:
        yield
    except OSError as error:
        raise SweepError(
            f"cannot use {storage.name}: {cause_of(error)}; check the path, its "
            "permissions and the free space"
        ) from None


def cause_of(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


class Folder(Storage):
    def __init__(self, name: str) -> None:
        self._root = Path(name).expanduser().absolute()
        self.name, self.location = name, str(self._root)

    def establish(self) -> None:
        (self._root / "_sweep").mkdir(parents=True, exist_ok=True)

    def _make_folder(self, folder: Path) -> None:
        if folder not in (self._root, self._root / "_sweep") and not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir(exist_ok=True)

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    @contextlib.contextmanager
    def _draft(self, name: str, data: bytes, durable: bool) -> Iterator[Path]:
        draft = (self._root / name).with_name(f".{uuid.uuid4().hex}.partial")
        self._make_folder(draft.parent)
        try:
            with draft.open("wb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            yield draft
        finally:
            draft.unlink(missing_ok=True)

    def write(self, name: str, data: bytes, durable: bool = False) -> None:
        with self._draft(name, data, durable) as draft:
            draft.replace(self._root / name)
        if durable:
            # The new name must last too. Some systems cannot sync a folder.
            with contextlib.suppress(OSError):
                folder = os.open(draft.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def create(self, name: str, data: bytes) -> bool:
        with self._draft(name, data, durable=False) as draft:
            try:
                os.link(draft, self._root / name)
            except FileExistsError:
                return False
            except OSError:
                # No hard links here, so for a moment the file exists without its content.
                try:
                    (self._root / name).touch(exist_ok=False)
                except FileExistsError:
                    return False
                draft.replace(self._root / name)
        return True

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(n for n in os.listdir(self._root / folder) if not n.endswith(".partial"))
        except FileNotFoundError:
            return []

    def remove(self, name: str) -> None:
        path = self._root / name
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)

    def move(self, source: str, target: str) -> None:
        (self._root / source).replace(self._root / target)
