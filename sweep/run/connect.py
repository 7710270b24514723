"""Where the work runs, and the checks that a cluster is fit for it."""

import contextlib
import dataclasses
import logging
import multiprocessing.resource_tracker
import os
import re
import signal
import uuid
from collections.abc import Iterator
from typing import Any

from kernels.errors import SweepError
from sweep._version import __version__
from sweep.store.storage import Storage, open_storage

_CONNECT_SECONDS = 10


@dataclasses.dataclass(frozen=True)
class Where:
    local: str | None = None
    workers: int | None = None
    scheduler: str | None = None
    scheduler_file: str | None = None
    # A folder with ca.pem, client.pem and client.key
    tls: str | None = None
    client: Any = None
    detach: bool = False

    def __post_init__(self) -> None:
        clusters = sum(
            place is not None for place in (self.scheduler, self.scheduler_file, self.client)
        )
        if clusters > 1 or (clusters and (self.local or self.workers)):
            raise SweepError(
                "the work can run in one place only; give --scheduler, or --scheduler-file, or "
                "--local with --workers"
            )
        if self.local not in (None, "threads", "processes"):
            raise SweepError(f"local is {self.local!r}; choose threads or processes")
        if self.workers is not None and self.workers < 1:
            raise SweepError(f"workers is {self.workers}; give 1 or more")
        if (self.detach or self.tls) and not clusters:
            flag = "--detach" if self.detach else "--tls"
            raise SweepError(f"{flag} needs a cluster; add --scheduler or --scheduler-file")
        if "" in (self.scheduler, self.scheduler_file):
            raise SweepError("the scheduler's address or file is empty; give one, or leave it out")
        if "@" in (self.scheduler or ""):
            raise SweepError("the scheduler's address holds credentials; use --tls instead")


@contextlib.contextmanager
def connect(where: Where) -> Iterator[Any]:
    """A checked `distributed` client, or None for the threaded scheduler."""
    with contextlib.ExitStack() as stack:
        client = where.client
        if where.local == "processes" or where.scheduler or where.scheduler_file:
            stack.enter_context(_quiet_dask())
        if where.local == "processes":
            client = stack.enter_context(_local_cluster(where.workers))
        elif where.scheduler or where.scheduler_file:
            client = stack.enter_context(_remote_client(where))
        if client is not None and where.local is None:
            _check_versions(client)
        yield client


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for what we survive or report ourselves, such as a lost worker."""
    # Importing it sets the levels.
    import distributed  # noqa: F401

    names = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextlib.contextmanager
def _local_cluster(workers: int | None) -> Iterator[Any]:
    import dask.system
    import distributed

    with contextlib.ExitStack() as stack:
        with _children_deaf_to_ctrl_c():
            cluster = distributed.LocalCluster(
                n_workers=workers or dask.system.CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                # Any other value, None included, serves HTTP on every interface.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(distributed.Client(cluster, set_as_default=False))


@contextlib.contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal signals the workers too, and each would print a traceback.

    Threads that start meanwhile inherit the mask, and pass it on to every worker they spawn.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting this later would clear the mask.
    multiprocessing.resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _remote_client(where: Where) -> Any:
    import distributed

    files = {}
    if where.tls:
        names = {
            "tls_ca_file": "ca.pem",
            "tls_client_cert": "client.pem",
            "tls_client_key": "client.key",
        }
        files = {option: os.path.join(where.tls, name) for option, name in names.items()}
    for path in filter(None, [where.scheduler_file, *files.values()]):
        if not os.path.isfile(path):
            raise SweepError(
                f"{path} does not exist; check the path, and that the cluster is set up"
            )
    try:
        return distributed.Client(
            where.scheduler,
            scheduler_file=where.scheduler_file,
            security=distributed.Security(require_encryption=True, **files) if files else None,
            timeout=_CONNECT_SECONDS,
            set_as_default=False,
        )
    except Exception as error:
        cause = re.sub(r"\s+", " ", str(error.__cause__ or error))[:200]
        raise SweepError(
            f"the scheduler at {where.scheduler or where.scheduler_file} did not let us in "
            f"({cause}); check that it runs there, and for tls:// pass --tls FOLDER"
        ) from None


def _check_versions(client: Any) -> None:
    # Defined here so that it travels by value, and runs where the package is missing.
    def installed_version() -> str:
        try:
            from sweep._version import __version__ as found
        except ImportError:
            return "no queue-sweep"
        return f"queue-sweep {found}"

    try:
        # A worker that is just leaving does not answer. Each task checks the version again.
        found = client.run(installed_version, on_error="ignore")
        found["the scheduler"] = client.run_on_scheduler(installed_version)
    except Exception as error:
        raise SweepError(
            f"the cluster did not answer a first call ({type(error).__name__}: {error}); check "
            "that it runs, with the same versions of Python and Dask as here"
        ) from None
    for place, version in found.items():
        if version != f"queue-sweep {__version__}":
            raise SweepError(f"{place} has {version}; install version {__version__} there")


def check_workers_reach(client: Any, storage: Storage) -> None:
    """Each worker must read a file that was just written, and write one."""
    folder = f"_sweep/probe-{uuid.uuid4().hex}"
    name = f"{folder}/client"
    storage.write(name, b"")
    try:
        answers = client.run(_probe, storage.location, name, on_error="ignore")
    finally:
        storage.remove(folder)
    for worker, reaches in answers.items():
        if not reaches:
            raise SweepError(
                f"worker {worker} cannot read and write {storage.location}, which a detached sweep "
                "needs; put the store on a shared disk or S3, or run without --detach"
            )


async def _probe(location: str, name: str) -> bool:
    import asyncio

    def attempt() -> bool:
        try:
            storage = open_storage(location)
            if storage.read(name) is None:
                return False
            storage.write(f"{name}-{uuid.uuid4().hex}", b"")
        except (OSError, SweepError):
            return False
        return True

    # Off the worker's event loop, which must keep answering the scheduler.
    return await asyncio.to_thread(attempt)
