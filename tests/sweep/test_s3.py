"""Stores on S3, against a moto server on loopback."""

import os
import re
import uuid

import pytest

from kernels.errors import SweepError
from sweep.store.lease import Lease
from sweep.store.storage import open_storage
from tests.sweep.processes import (
    STUDY,
    Site,
    assert_same,
    status,
    submit_here,
    sweep_here,
    wait_for_half,
    wait_for_state,
    wait_until,
)

s3fs = pytest.importorskip("s3fs")
pytest.importorskip("moto")

SECRETS = {
    "AWS_ACCESS_KEY_ID": "dummy-key-id",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
    "AWS_SESSION_TOKEN": "dummy-token",
}


def start_moto(site, monkeypatch):
    """Returns the server, with the bucket `sweeps`, and points every AWS client at it."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    server = site.start("moto.server", "--host", "127.0.0.1", "--port", "0")
    endpoint = wait_until(lambda: re.search(r"http://127\.0\.0\.1:\d+\s", server.log.read_text()))
    settings = {
        "AWS_ENDPOINT_URL": endpoint[0].strip(),
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in (SECRETS | settings).items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem(skip_instance_cache=True).mkdir("sweeps")
    return server


@pytest.fixture(scope="module")
def moto(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("moto")) as site, pytest.MonkeyPatch.context() as patch:
        yield start_moto(site, patch)


@pytest.fixture
def site(moto, tmp_path):
    with Site(tmp_path) as site:
        site.store = f"s3://sweeps/{uuid.uuid4().hex}/out.zarr"
        yield site


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return submit_here(tmp_path_factory.mktemp("expected") / "out.zarr", *STUDY, "--workers", 1)


def assert_no_secret(store, *outputs):
    files = s3fs.S3FileSystem(skip_instance_cache=True)
    contents = files.cat(files.find(store))
    assert any(name.endswith("study.json") for name in contents)
    everything = repr(contents) + "".join(outputs)
    for secret in [*SECRETS.values(), os.environ["AWS_ENDPOINT_URL"]]:
        assert secret not in everything


def test_submit_status_and_growth(site, expected):
    smaller = ["--alpha1", 2, "--alpha2", 3, "--rho", 0.5, "-g", "replicate=0,1", "--shard", 1e5]
    results = [sweep_here("submit", "--store", site.store, *words) for words in (smaller, STUDY)]
    assert [result.exit_code for result in results] == [0, 0]
    assert_same(site.store, expected)
    report = status(site.store)
    assert (report["state"], report["points"]["done"]) == ("finished", 4)
    assert_no_secret(site.store, *(result.output for result in results))


def test_only_one_run_gets_the_store(site):
    Lease(open_storage(site.store), None, "first")
    with pytest.raises(SweepError, match="another run"):
        Lease(open_storage(site.store), None, "second")


def test_a_missing_bucket_is_refused(moto):
    refused = sweep_here("submit", "--store", "s3://missing/out.zarr", *STUDY)
    assert refused.exit_code == 2 and "s3://missing/out.zarr" in refused.stderr


def test_credentials_in_the_address_are_refused_and_not_repeated(moto):
    refused = sweep_here("submit", "--store", "s3://id:dummy-secret@sweeps/out.zarr", *STUDY)
    assert refused.exit_code == 2 and "dummy-secret" not in refused.output


@pytest.mark.slow
def test_resume_after_a_kill(site, expected):
    site.switch("hold")
    client = site.submit("--workers", 1)
    site.step(20)
    wait_for_half(site.store)
    client.end()
    assert status(site.store)["state"] == "stalled"
    site.switch("hold", on=False)
    code, output = site.start("sweep", "resume", site.store).outcome()
    assert code == 0
    assert_same(site.store, expected)
    assert len(site.shards_begun()) < 250
    assert_no_secret(site.store, output)


@pytest.mark.slow
def test_a_detached_sweep(site, expected):
    servers = site.scheduler(), site.worker()
    code, output = site.submit(*site.by_file, "--detach").outcome()
    assert code == 0
    wait_for_state(site.store, "finished")
    assert_same(site.store, expected)
    assert_no_secret(site.store, output, *(server.log.read_text() for server in servers))


@pytest.mark.slow
def test_a_server_that_goes_away_ends_the_run_with_a_message(site, monkeypatch):
    server = start_moto(site, monkeypatch)
    site.switch("hold")
    client = site.submit("--workers", 1)
    wait_until(site.shards_begun)
    server.end()
    site.switch("hold", on=False)
    code, output = client.outcome()
    assert code == 1 and "cannot write to s3://" in output
    assert not any(secret in output for secret in SECRETS.values())
