import datetime
import sys

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from kernels.errors import SweepError
from sweep.cluster.certificates import make_certificates
from tests.deploy.support import DEPLOY


def test_the_script_signs_a_private_key_for_each_role(host):
    host.call(sys.executable, DEPLOY / "certificates.py", "new", "--days", 30)
    folder = host.folder / "new"
    authority = x509.load_pem_x509_certificate((folder / "ca.pem").read_bytes())
    keys = sorted(folder.glob("*.key"))
    assert [key.stem for key in keys] == ["client", "scheduler", "worker"]
    assert len({key.read_bytes() for key in keys}) == 3
    for key in keys:
        assert key.stat().st_mode & 0o777 == 0o600
        certificate = x509.load_pem_x509_certificate(key.with_suffix(".pem").read_bytes())
        certificate.verify_directly_issued_by(authority)
        private = serialization.load_pem_private_key(key.read_bytes(), None)
        assert certificate.public_key() == private.public_key()
        assert not certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
        left = certificate.not_valid_after_utc - datetime.datetime.now(datetime.UTC)
        assert left.days == 29


def test_one_existing_file_stops_all_writing(tmp_path):
    (tmp_path / "client.key").write_text("in use")
    with pytest.raises(SweepError, match=r"client\.key exists"):
        make_certificates(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"client.key": "in use"}


@pytest.mark.parametrize("days", [0, -1, 10**9])
def test_a_senseless_validity_is_refused(tmp_path, days):
    with pytest.raises(SweepError, match="--days"):
        make_certificates(tmp_path, days)
