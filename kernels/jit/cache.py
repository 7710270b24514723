"""The cache of compiled code."""

import contextlib
import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba

try:
    from numba.core import serialize
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
except ImportError:
    NullCache = object

# One record for each function that has to be compiled, so that a front end can say so.
compilation_log = logging.getLogger("kernels.compilation")
# Saving and loading use private names of Numba. Should they change, compile instead.
_WITHOUT_CACHE = (OSError, AttributeError, TypeError, ValueError)
_KEPT_VERSIONS = 20


def _fingerprint() -> list[tuple[Path, int, int]]:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return [(path, (found := path.stat()).st_mtime_ns, found.st_size) for path in sources]


def _digest(sources: Iterable[Path]) -> str:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in sources:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, when the files are still the code that this process runs.
_FINGERPRINT = _fingerprint()
_DIGEST = _digest(path for path, _, _ in _FINGERPRINT)


def cache_folder() -> Path | None:
    """The folder for the kernels that were imported, or None if there is no safe one.

    It is checked at each use: a cleaner may remove it, and another user then make it.
    """
    # After an edit, this process may hold old and new modules side by side.
    with contextlib.suppress(OSError):
        if _fingerprint() == _FINGERPRINT:
            return next(filter(None, map(_folder_in, _roots())), None)
    return None


def _roots() -> list[str]:
    """The user's cache outlives a reboot. A cluster's node may have no home to write to."""
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        return [given]
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [own] * os.path.isabs(own) + [tempfile.gettempdir()]


def _folder_in(root: str) -> Path | None:
    user = os.getuid() if hasattr(os, "getuid") else 0
    private = Path(root, f"queue-sweep-{user}")
    try:
        private.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Cached code gets executed, so nobody else may have written it.
        found = private.lstat()
        if os.name == "posix" and (found.st_uid != user or found.st_mode & 0o022):
            return None
        if not (private / _DIGEST).is_dir():
            _forget_old_versions(private)
            (private / _DIGEST).mkdir(exist_ok=True)
    except OSError:
        return None
    return private / _DIGEST


def _forget_old_versions(private: Path) -> None:
    folders = sorted(private.iterdir(), key=lambda folder: folder.stat().st_mtime)
    for folder in folders[:-_KEPT_VERSIONS]:
        shutil.rmtree(folder, ignore_errors=True)


def attach_cache(compiled: Any, function: Callable[..., Any], needs_runtime: bool) -> None:
    """In the place where Numba keeps its own, if it still keeps it there."""
    if NullCache is not object and isinstance(getattr(compiled, "_cache", None), NullCache):
        compiled._cache = Cache(function, needs_runtime)


class Cache(NullCache):
    """One checksummed file for each signature, written by an atomic rename.

    Numba's own cache misses edits in other files, raises where it cannot write, and shares an
    index file between racing processes.
    """

    def __init__(self, function: Callable[..., Any], needs_runtime: bool) -> None:
        """Code that counts references calls Numba's runtime, which takes a while to start."""
        self._needs_runtime = needs_runtime
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        key = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        return folder / f"{self._name}-{key}" if folder else None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(*_WITHOUT_CACHE):
            if path := self._path(sig, target_context.codegen()):
                saved = path.read_bytes()
                if hashlib.sha256(saved[32:]).digest() == saved[:32]:
                    if self._needs_runtime:
                        target_context.refresh()
                    return CompileResult._rebuild(target_context, *pickle.loads(saved[32:]))
        compilation_log.info("compiling %s", self._name)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(*_WITHOUT_CACHE):
            if path := self._path(sig, cres.codegen):
                draft = path.with_name(f"{path.name}.{os.getpid()}.{threading.get_ident()}")
                payload = serialize.dumps(cres._reduce())
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
