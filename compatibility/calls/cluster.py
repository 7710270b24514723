"""A cluster for the calls that need one."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager

import distributed

from compatibility.observer import Observer


@contextmanager
def loopback_client(tls: str) -> Iterator[distributed.Client]:
    """Of one thread, with the certificates in the folder `tls`. It writes scheduler.json."""
    files = {
        f"tls_{role}_{kind}": f"{tls}/{role}.{suffix}"
        for role in ("scheduler", "worker", "client")
        for kind, suffix in (("cert", "pem"), ("key", "key"))
    }
    security = distributed.Security(require_encryption=True, tls_ca_file=f"{tls}/ca.pem", **files)
    loopback = {"host": "127.0.0.1", "protocol": "tls://", "dashboard_address": "127.0.0.1:0"}
    size = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(security=security, **loopback, **size) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.write_scheduler_file("scheduler.json")
        yield client


def await_finish(o: Observer, store: str) -> None:
    deadline = time.monotonic() + 120
    while json.loads(o.run(f"status {store} --json"))["state"] != "finished":
        assert time.monotonic() < deadline, f"the run of {store} never finished"
        time.sleep(0.05)
