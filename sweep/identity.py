"""Which code this process runs. Installs from different commits share a version number."""

import hashlib
import sys
from pathlib import Path

from sweep._version import __version__


def _digest() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for package in ("sweep", "analysis", "kernels"):
        for source in sorted((root / package).rglob("*.py")):
            # A checkout may have changed the ends of lines.
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Pythons differ in how they round a sum, and a result must not depend on its worker.
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
# Taken at import, since the files may be edited later.
CODE = f"queue-sweep {__version__} (code {_digest()}) on Python {PYTHON}"
