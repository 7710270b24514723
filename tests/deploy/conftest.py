import contextlib
import os
import shutil

import pytest

from sweep.cluster.certificates import make_certificates
from tests.deploy.namespaces import Namespace
from tests.deploy.support import Host


@pytest.fixture
def host(tmp_path):
    """This machine, in a folder that holds `certificates`."""
    make_certificates(tmp_path / "certificates")
    with contextlib.closing(Host(tmp_path)) as result:
        yield result


@pytest.fixture
def namespace(host):
    """Makes namespaces that share the host's folder."""
    if os.geteuid() != 0 or not all(map(shutil.which, ["ip", "unshare", "nsenter"])):
        pytest.skip("needs root, iproute2 and util-linux")
    with contextlib.ExitStack() as stack:
        yield lambda name: stack.enter_context(contextlib.closing(Namespace(host.folder, name)))
