"""Digests are stored, and other hosts compare them, so they must be those of `hashlib`."""

import hashlib

from rejuvd.digests import sha256


def test_the_digest_is_that_of_hashlib():
    for length in (0, 1, 55, 56, 64, 10_000):
        data = bytes(index % 256 for index in range(length))
        assert sha256(data) == hashlib.sha256(data).hexdigest()
