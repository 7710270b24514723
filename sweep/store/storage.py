"""Whole-file operations on a folder or an S3 prefix. A reader never sees half a write."""

import contextlib
import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kernels.errors import SweepError


class Storage(ABC):
    """Names are relative, with forward slashes. Failures are `OSError`s."""

    # As the user would type it, and as another process can find it
    name: str
    location: str
    # What its Zarr store may raise too
    failures: tuple[type[Exception], ...] = (OSError,)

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
    def move(self, source: str, target: str) -> None: ...

    @abstractmethod
    def zarr_store(self, folder: str) -> Any: ...


def open_storage(store: str | os.PathLike[str]) -> Storage:
    name = os.fspath(store)
    if not name.strip():
        raise SweepError("the store's path is empty; give one, like out.zarr")
    if not re.match(r"\w+://", name):
        return Folder(name)
    if "@" in name or "?" in name:
        # The address is not repeated here, so that the secret reaches no log.
        raise SweepError(
            "the store's address holds credentials; put them in AWS_* variables instead"
        )
    if not name.startswith("s3://"):
        raise SweepError(f"{name} is not supported; give a folder or an s3:// address")
    return Bucket(name.rstrip("/"))


@contextlib.contextmanager
def reaching(storage: Storage) -> Iterator[None]:
    """Before any work, a store that cannot be used is a mistake in the call."""
    try:
        yield
    except storage.failures as error:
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

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    @contextlib.contextmanager
    def _draft(self, name: str, data: bytes, durable: bool) -> Iterator[Path]:
        draft = (self._root / name).with_name(f".{uuid.uuid4().hex}.partial")
        draft.parent.mkdir(parents=True, exist_ok=True)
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
        (self._root / target).parent.mkdir(parents=True, exist_ok=True)
        (self._root / source).replace(self._root / target)

    def zarr_store(self, folder: str) -> Any:
        from zarr.storage import LocalStore

        return LocalStore(self._root / folder)


class Bucket(Storage):
    """Credentials and the endpoint come from the usual AWS variables and files."""

    def __init__(self, address: str) -> None:
        try:
            import s3fs
            from botocore.exceptions import BotoCoreError
        except ImportError:
            raise SweepError("S3 needs s3fs; install queue-sweep with its extra `s3`") from None
        self.name = self.location = address
        self.failures = (OSError, BotoCoreError)
        # The listing cache would hide what other processes write.
        self._files = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)

    def _call(self, operation: str, name: str, *arguments: Any, **options: Any) -> Any:
        from botocore.exceptions import BotoCoreError

        try:
            path = f"{self.location}/{name}".rstrip("/")
            return getattr(self._files, operation)(path, *arguments, **options)
        except BotoCoreError as error:
            raise OSError(f"{error} (check the AWS_* variables)") from None

    def read(self, name: str) -> bytes | None:
        try:
            return bytes(self._call("cat_file", name))
        except FileNotFoundError:
            return None

    def write(self, name: str, data: bytes, durable: bool = False) -> None:
        self._call("pipe_file", name, data)

    def create(self, name: str, data: bytes) -> bool:
        try:
            self._call("pipe_file", name, data, mode="create")
        except FileExistsError:
            return False
        return True

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(
                path.rsplit("/", 1)[-1] for path in self._call("ls", folder, detail=False)
            )
        except FileNotFoundError:
            return []

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._call("rm", name, recursive=True)

    def move(self, source: str, target: str) -> None:
        for path in self._call("find", source):
            rest = path.removeprefix(f"{self.location.removeprefix('s3://')}/{source}")
            self._call("cp_file", source + rest, f"{self.location}/{target}{rest}")
        self.remove(source)

    def zarr_store(self, folder: str) -> Any:
        from zarr.storage import FsspecStore

        address = f"{self.location}/{folder}".rstrip("/")
        return FsspecStore.from_url(address, storage_options={"use_listings_cache": False})
