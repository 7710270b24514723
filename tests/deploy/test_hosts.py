import contextlib
import shutil
import socket
import ssl
import sys

import pytest

from sweep.cluster.certificates import make_certificates
from sweep.run.inquiry import ask_scheduler
from sweep.store.lease import Run
from tests.deploy.support import (
    PATIENCE,
    SCHEDULER,
    SWEEP,
    WORKER,
    Host,
    assert_same_bits,
    listening,
    scheduler_address,
    study,
    wait_for,
)

STUDY = study(customers=4e5, shard=1e5)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and a worker on loopback, each with only its own key."""
    folder = tmp_path_factory.mktemp("cluster")
    make_certificates(folder / "all")
    for role in ("scheduler", "worker", "client"):
        (folder / role).mkdir()
        for name in ("ca.pem", f"{role}.pem", f"{role}.key"):
            shutil.copy(folder / "all" / name, folder / role)
    with contextlib.closing(Host(folder)) as host:
        options = "--port=0", "--scheduler-file=scheduler.json"
        scheduler = host.start("scheduler", SCHEDULER, "scheduler", "127.0.0.1", *options)
        host.address = scheduler_address(folder / "scheduler.json")
        worker = host.start("worker", WORKER, "worker", "127.0.0.1", host.address, "--nthreads=1")
        wait_for(lambda: "Registered to" in host.log("worker"), "the worker")
        host.servers = scheduler, worker
        yield host


@pytest.mark.parametrize("flags", [[], ["--detach"]], ids=["attached", "detached"])
def test_a_sweep_over_tls_equals_a_local_one(cluster, cli, tmp_path, flags):
    remote = "--scheduler", cluster.address, "--tls", cluster.folder / "client"
    result = cli("submit", "--store", "remote.zarr", *STUDY, *remote, *flags)
    assert result.exit_code == 0, result.output
    wait_for(lambda: '"finished"' in cli("status", "remote.zarr", "--json").output, "the sweep")
    cli("submit", "--store", "local.zarr", *STUDY, "--workers", 1)
    assert_same_bits("remote.zarr", "local.zarr")

    secrets = [key.read_bytes().splitlines()[1] for key in cluster.folder.glob("all/*.key")]
    written = [*(tmp_path / "remote.zarr").rglob("*"), *cluster.folder.glob("*.log")]
    for path in filter(lambda path: path.is_file(), written):
        assert not any(secret in path.read_bytes() for secret in secrets), path


def test_status_asks_the_scheduler_if_it_has_the_clients_certificate(cluster):
    def ask(folder):
        options = ["--tls", str(cluster.folder / folder)]
        return ask_scheduler(Run(1, "lost", "queued", options=options, scheduler=cluster.address))

    assert ask("client").holds_sweep is False
    assert ask("missing") is None


def test_only_loopback_is_listened_on(cluster):
    for server in cluster.servers:
        assert {address.ip for address in listening(server)} == {"127.0.0.1"}


def test_the_scheduler_greets_only_clients_that_its_authority_signed(cluster, tmp_path):
    def greeting(folder):
        context = ssl.create_default_context(cafile=cluster.folder / "client/ca.pem")
        context.check_hostname = False
        if folder:
            context.load_cert_chain(folder / "client.pem", folder / "client.key")
        address = "127.0.0.1", int(cluster.address.rsplit(":", 1)[1])
        try:
            with context.wrap_socket(socket.create_connection(address, PATIENCE)) as connection:
                return connection.recv(1)
        except (ssl.SSLError, ConnectionError):
            return b""

    make_certificates(tmp_path / "other")
    assert greeting(cluster.folder / "client")
    assert not greeting(None)
    assert not greeting(tmp_path / "other")


def test_a_submit_without_a_certificate_is_turned_away(cluster):
    words = "submit", "--store", "refused.zarr", *STUDY, "--scheduler", cluster.address
    result = cluster.call(*SWEEP, *words, check=False)
    assert result.returncode != 0
    assert "--tls" in result.stderr
    assert not (cluster.folder / "refused.zarr").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((SCHEDULER, "certificates"), "usage"),
        ((SCHEDULER, "certificates", ""), "no address"),
        ((SCHEDULER, "certificates", ":8786"), "no address"),
        ((SCHEDULER, "missing", "127.0.0.1"), "cannot read missing/ca.pem"),
        ((WORKER, "certificates", "", "tls://127.0.0.1:1"), "no address"),
        ((WORKER, "certificates", "127.0.0.1", "tcp://127.0.0.1:1"), "must start with tls://"),
    ],
)
def test_the_scripts_refuse_an_unsafe_start(host, words, message):
    # Should a check let it through, nothing starts.
    host.environment["PYTHON"] = "true"
    result = host.call(*words, check=False)
    assert result.returncode == 2
    assert message in result.stderr


# Runs beside the scheduler, and pulls a worker's cable once it has done work and holds more.
CUT = """
import subprocess, sys, time
import distributed

def is_busy(dask_scheduler):
    return any(
        worker.host == "10.77.0.3" and len(worker.processing) > 1 and worker.has_what
        for worker in dask_scheduler.workers.values()
    )

security = distributed.Security(
    tls_ca_file="certificates/ca.pem",
    tls_client_cert="certificates/client.pem",
    tls_client_key="certificates/client.key",
)
with distributed.Client(sys.argv[1], security=security) as client:
    client.wait_for_workers(2)
    print("watching", flush=True)
    while not client.run_on_scheduler(is_busy):
        time.sleep(0.005)
    subprocess.run("ip link set port3 down".split(), check=True)
"""


@pytest.mark.privileged
def test_a_sweep_survives_a_worker_that_is_cut_off(host, namespace):
    head, address, workers = namespace("head"), "tls://10.77.0.1:8786", {}
    head.ip("link add switch type bridge", "address add 10.77.0.1/24 dev switch")
    head.ip("link set switch up")
    head.start("scheduler", SCHEDULER, "certificates", "10.77.0.1")
    for number in (2, 3):
        own = f"10.77.0.{number}"
        workers[own] = worker = namespace(f"node{number}")
        head.plug(f"port{number}", worker, own)
        worker.start(f"node{number}", WORKER, "certificates", own, address, "--nthreads=1")
    wait_for(lambda: "Scheduler at" in head.log("scheduler"), "the scheduler")
    cut = head.start("cut", sys.executable, "-c", CUT, address)
    wait_for(lambda: "watching" in head.log("cut"), "both workers")
    for own, place in {"10.77.0.1": head, **workers}.items():
        assert {ip for ip, _ in place.listening()} == {own, "127.0.0.1"}

    flags = study(customers=6e8, shard=2e7)
    remote = "--scheduler", address, "--tls", "certificates"
    submit = head.start("submit", *SWEEP, "submit", "--store", "remote.zarr", *flags, *remote)
    assert cut.wait(PATIENCE) == 0, head.log("cut")
    assert submit.poll() is None
    host.call(*SWEEP, "submit", "--store", "local.zarr", *flags, "--workers", 1)
    assert submit.wait(PATIENCE) == 0, head.log("submit")
    lines = head.log("scheduler").splitlines()
    assert any("Remove worker" in line and "10.77.0.3" in line for line in lines)
    assert_same_bits(host.folder / "remote.zarr", host.folder / "local.zarr")
