"""SHA-256, for names and fingerprints, without OpenSSL.

Importing `hashlib` loads OpenSSL, which takes 3.5 MiB of resident memory. CPython has an implementation of its own,
which `random` prefers for the same reason. Where that is missing, `hashlib` gives the same digests.
"""

import sys
from importlib import import_module

try:
    _sha256 = import_module("_sha2" if sys.version_info >= (3, 12) else "_sha256").sha256
except ImportError:
    _sha256 = import_module("hashlib").sha256


def sha256(data: bytes) -> str:
    """Returns the digest of the data, in hexadecimal."""
    return str(_sha256(data).hexdigest())
