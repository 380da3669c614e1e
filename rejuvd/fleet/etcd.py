"""A client that reaches an etcd cluster through its JSON gateway, with several endpoints, TLS and a login.

The gateway leaves out every field that is false or zero, and sends 64-bit numbers as text.
"""

import base64
import re
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

from rejuvd.config.fleet import Fleet
from rejuvd.fleet.endpoint import Endpoint, RefusedError

MOST_OPERATIONS = 120  # in a transaction. etcd's default limit is 128
_SHORTEST_WAIT, _LONGEST_WAIT = 1.0, 5.0  # the bounds of a request's time-out, in seconds
_NOT_FOUND = 5  # a code of gRPC's
_NEEDS_A_LOGIN = re.compile("invalid auth token|user name is empty|revision of auth store is old")


class FleetError(Exception):
    """Something that was asked of the fleet could not be done.

    The message names the cause, is free of secrets, and stays the same for as long as the cause does.
    """


class Entry(NamedTuple):
    """One key as etcd has it."""

    key: str
    value: bytes
    revision: int  # the revision of its last change
    lease: int  # 0 if it has none


class Range(NamedTuple):
    """The keys to read, from `start` up to but not including `end`."""

    start: str
    end: str | None = None  # None for one key
    limit: int = 0  # the most entries to return, or 0 for all
    only: str = ""  # "keys" leaves out the values and the leases, and "count" leaves out the entries
    since: int = 0  # a revision. Entries that have not changed after it are left out

    def request(self) -> dict[str, Any]:
        """Returns the range as the gateway takes it."""
        request: dict[str, Any] = {"key": _encoded(self.start)}
        if self.end:
            request["range_end"] = _encoded(self.end)
        if self.limit:
            request["limit"] = self.limit
        if self.since:
            request["min_mod_revision"] = str(self.since + 1)
        if self.only:
            request[f"{self.only}_only"] = True
        return request


class Found(NamedTuple):
    """What etcd has in one range."""

    entries: list[Entry]
    total: int  # how many keys the range has, also those that are left out


class Snapshot(NamedTuple):
    """Several ranges, all as they were at one revision."""

    found: dict[Range, Found]
    revision: int
    term: int  # the Raft term, which rises when etcd elects a leader

    def one(self, key: str) -> Entry | None:
        """Returns the entry of a key that was read as a range of its own, or None if the key is absent."""
        return next(iter(self.found[Range(key)].entries), None)


def under(prefix: str, limit: int = 0, only: str = "") -> Range:
    """Returns the range of all the keys that begin with this prefix."""
    return Range(prefix, end_of(prefix), limit, only)


def end_of(prefix: str) -> str:
    """Returns the first key after all those that begin with this prefix."""
    return prefix[:-1] + chr(ord(prefix[-1]) + 1)


def put(key: str, value: bytes, lease: int = 0) -> dict[str, Any]:
    """Returns the operation that stores a value, for `Etcd.write`."""
    return {"request_put": {"key": _encoded(key), "value": base64.b64encode(value).decode(), "lease": str(lease)}}


def delete(key: str) -> dict[str, Any]:
    """Returns the operation that deletes a key, for `Etcd.write`."""
    return {"request_delete_range": Range(key).request()}


def changed_at(key: str, revision: int) -> dict[str, Any]:
    """Returns the condition that a key was last changed at this revision. A key that is absent has revision 0."""
    return Range(key).request() | {"target": "MOD", "result": "EQUAL", "mod_revision": str(revision)}


def nothing_put_since(prefix: str, revision: int) -> dict[str, Any]:
    """Returns the condition that no key with this prefix was written after this revision. Deletions go unnoticed."""
    return under(prefix).request() | {"target": "MOD", "result": "LESS", "mod_revision": str(revision + 1)}


def _encoded(key: str) -> str:
    return base64.b64encode(key.encode(errors="surrogateescape")).decode()


class Etcd:
    """The fleet's etcd cluster. Threads may share it, and a request that no endpoint answers raises `FleetError`."""

    def __init__(self, fleet: Fleet) -> None:
        wait = min(max(fleet.lease / 6, _SHORTEST_WAIT), _LONGEST_WAIT)
        self.endpoints = [Endpoint(url.secret, fleet.tls, wait) for url in fleet.etcd]
        self._fleet = fleet
        self._first = 0  # the endpoint that last answered
        self._token: str | None = None
        self._lock = threading.Lock()

    def read(self, ranges: Sequence[Range]) -> Snapshot:
        """Reads all these ranges as of one moment, which is no earlier than any write that had returned."""
        wanted = list(dict.fromkeys(ranges))
        found: dict[Range, Found] = {}
        header: dict[str, str] = {}
        for start in range(0, len(wanted), MOST_OPERATIONS):
            part = wanted[start : start + MOST_OPERATIONS]
            as_of = {"revision": header["revision"]} if header else {}  # later parts are read at the first's revision
            operations = [{"request_range": key_range.request() | as_of} for key_range in part]
            answer = self._post("kv/txn", {"success": operations})
            header = header or answer["header"]
            for key_range, response in zip(part, answer["responses"], strict=True):
                found[key_range] = _found(response["response_range"], key_range)
        return Snapshot(found, int(header["revision"]), int(header["raft_term"]))

    def write(self, operations: Sequence[dict[str, Any]], provided: Sequence[dict[str, Any]] = ()) -> int | None:
        """Makes one transaction, and returns the new revision, or None if a condition in `provided` did not hold."""
        answer = self._post("kv/txn", {"compare": provided, "success": operations})
        return int(answer["header"]["revision"]) if answer.get("succeeded") else None

    def grant(self, seconds: float) -> int:
        """Returns the ID of a new lease that lasts this long."""
        return int(self._post("lease/grant", {"TTL": round(seconds)})["ID"])

    def keep_alive(self, lease: int) -> bool:
        """Renews a lease, and says whether it was still running."""
        return int(self._post("lease/keepalive", {"ID": str(lease)})["result"].get("TTL", 0)) > 0

    def age_of(self, lease: int) -> tuple[int, int] | None:
        """Returns a lease's age and the term of the leader that counted it, or None if the lease has ended.

        The age is in seconds, rounded up, since the lease was last renewed.
        """
        answer = self._post("lease/timetolive", {"ID": str(lease)})
        left = int(answer.get("TTL", 0))
        return (int(answer["grantedTTL"]) - left, int(answer["header"]["raft_term"])) if left > 0 else None

    def revoke(self, lease: int) -> None:
        self._post("lease/revoke", {"ID": str(lease)})

    def close(self) -> None:
        """Closes the connections. Every later request fails."""
        for endpoint in self.endpoints:
            endpoint.pool.close()

    def _post(self, path: str, body: dict[str, Any]) -> dict[str, Any]:
        """Sends a request to each endpoint in turn, and returns the first answer.

        A write that timed out may have been made, so every write must be safe to repeat.
        """
        with self._lock:
            causes = {}
            for step in range(len(self.endpoints)):
                index = (self._first + step) % len(self.endpoints)
                try:
                    answer = self._as_the_user(self.endpoints[index], path, body)
                except RefusedError as error:
                    if error.code == _NOT_FOUND and path == "lease/revoke":
                        return {}
                    causes[index] = f"{self.endpoints[index].url}: {error}"
                else:
                    self._first = index
                    return answer
        raise FleetError(f"etcd cannot be used ({'; '.join(causes[index] for index in sorted(causes))})")

    def _as_the_user(self, endpoint: Endpoint, path: str, body: dict[str, Any]) -> dict[str, Any]:
        """Sends a request to one endpoint. Where the fleet has a user, it logs in if it has no token that is good."""
        if self._fleet.user is None:
            return endpoint.post(path, body)
        try:
            if self._token:
                return endpoint.post(path, body, self._token)
        except RefusedError as error:
            if not _NEEDS_A_LOGIN.search(str(error)):
                raise
        login = {"name": self._fleet.user, "password": self._password()}
        self._token = endpoint.post("auth/authenticate", login)["token"]
        return endpoint.post(path, body, self._token)

    def _password(self) -> str:
        """Returns the password. Its file is read at each login, so that it can be changed under a running daemon."""
        assert self._fleet.password_file
        try:
            return self._fleet.password_file.read_text("utf-8-sig", errors="replace").rstrip("\r\n")
        except OSError as error:
            raise FleetError(
                f"etcd cannot be used (cannot read {self._fleet.password_file}: {error.strerror})"
            ) from None


def _found(answer: dict[str, Any], asked: Range) -> Found:
    """Returns what etcd found in a range.

    etcd 3.7 gives no leases where only keys are asked for. They are dropped there, so that all versions read alike.
    """
    entries = [
        Entry(
            base64.b64decode(pair["key"]).decode(errors="surrogateescape"),
            base64.b64decode(pair.get("value", "")),
            int(pair["mod_revision"]),
            0 if asked.only else int(pair.get("lease", 0)),
        )
        for pair in answer.get("kvs", ())
    ]
    return Found(entries, int(answer.get("count", 0)))
