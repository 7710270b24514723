"""deploy/Dockerfile, built by buildah on a stand-in for its base image, so without a registry."""

import os
import re
import shutil
import ssl
import subprocess

import pytest

from tests.deploy.support import DEPLOY, assert_same_bits, study, wait_for

DOCKERFILE = DEPLOY / "Dockerfile"
# Debian 12 has the Python that the base image has.
SUITE, PACKAGES = "bookworm", "python3-venv,python-is-python3,ca-certificates,passwd"
USER = 10001


def output(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture
def buildah(tmp_path):
    """The command, with a storage of its own that holds the image `queue-sweep`."""
    if os.geteuid() != 0 or not all(map(shutil.which, ["buildah", "mmdebstrap"])):
        pytest.skip("needs root, buildah and mmdebstrap")
    storage = tmp_path / "containers"
    command = "buildah", f"--root={storage}/root", f"--runroot={storage}/run"
    command += ("--storage-driver=vfs",)
    try:
        base = output(*command, "from", "scratch")
        root = output(*command, "mount", base)
        output("mmdebstrap", "--variant=minbase", f"--include={PACKAGES}", SUITE, root)
        # pip is to trust inside what it trusts here.
        trusted = "/etc/ssl/certs/ca-certificates.crt"
        shutil.copy(ssl.get_default_verify_paths().cafile or trusted, root + trusted)
        output(
            *command, "config", f"--env=PIP_CERT={trusted}", "--env=PATH=/usr/bin:/usr/sbin", base
        )
        (name,) = set(re.findall(r"^FROM (\S+)", DOCKERFILE.read_text(), re.MULTILINE))
        output(*command, "commit", "--rm", base, name)
        output(
            *(*command, "build", "--isolation=chroot", "--pull-never", "--tag=queue-sweep"),
            *(f"--file={DOCKERFILE}", f"--ignorefile={DOCKERFILE}.dockerignore", DEPLOY.parent),
        )
        yield command
    finally:
        shutil.rmtree(storage, ignore_errors=True)


@pytest.mark.privileged
def test_a_scheduler_a_worker_and_a_sweep_run_from_the_image(buildah, host, namespace):
    pod, shared = namespace("pod"), host.folder / "shared"
    shutil.copytree(host.folder / "certificates", shared / "certificates")
    for path in (shared, *shared.rglob("*")):
        os.chown(path, USER, USER)
    container = output(*buildah, "from", "--pull-never", "queue-sweep")
    inside = *buildah, "run", "--isolation=chroot", f"--volume={shared}:/shared"
    inside += "--workingdir=/shared", container
    assert pod.call(*inside, "id", "-u").stdout.strip() == str(USER)
    pod.call(*inside, "python", "-c", "import s3fs")

    address = "tls://127.0.0.1:8786"
    pod.start("scheduler", *inside, "scheduler.sh", "certificates", "127.0.0.1")
    pod.start("worker", *inside, "worker.sh", "certificates", "127.0.0.1", address, "--nthreads=1")
    wait_for(lambda: "Registered to" in pod.log("worker"), "the worker")
    assert {ip for ip, _ in pod.listening()} == {"127.0.0.1"}
    submit = *inside, "sweep", "submit", *study(customers=4e5, shard=1e5)
    pod.call(
        *submit, "--store=remote.zarr", "--scheduler", address, "--tls=certificates", "--detach"
    )
    status = *inside, "sweep", "status", "remote.zarr"
    wait_for(lambda: pod.call(*status).stdout.startswith("finished"), "the sweep")
    pod.call(*submit, "--store=local.zarr", "--workers=1")
    assert_same_bits(shared / "remote.zarr", shared / "local.zarr")
