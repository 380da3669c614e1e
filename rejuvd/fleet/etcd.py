"""An etcd cluster through its JSON gateway, with several endpoints, TLS and a login.

The gateway leaves out every field that is false or zero, and sends 64-bit numbers as text.
"""

import base64
import json
import re
import ssl
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import Etcd3Exception

from rejuvd.config.fleet import Fleet
from rejuvd.config.printable import printable

MOST_OPERATIONS = 120  # in a transaction. etcd's default limit is 128
_SHORTEST_WAIT, _LONGEST_WAIT = 1.0, 5.0
_NOT_FOUND = 5  # a code of gRPC's
_NEEDS_A_LOGIN = re.compile("invalid auth token|user name is empty|revision of auth store is old")
_CAUSES = {
    "certificate verify failed": "its certificate is not trusted; see fleet.tls.ca",
    "certificate required|bad certificate|unknown ca": "it wants another client certificate; see fleet.tls.cert",
    "SSL": "TLS failed",
    "Connection refused": "the connection was refused",
    "timed out": "it did not answer in time",
    "Failed to resolve": "its name cannot be resolved",
}


class FleetError(Exception):
    """Its message names the cause, is free of secrets, and stays the same for as long as the cause does."""


class _RefusedError(Exception):
    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


class Entry(NamedTuple):
    key: str
    value: bytes
    revision: int  # of its last change
    lease: int


class Range(NamedTuple):
    start: str
    end: str | None = None  # None for one key
    limit: int = 0
    only: str = ""  # "keys" or "count"

    def request(self) -> dict[str, Any]:
        ends = {"key": _encoded(self.start)} | ({"range_end": _encoded(self.end)} if self.end else {})
        return ends | ({"limit": self.limit} if self.limit else {}) | ({f"{self.only}_only": True} if self.only else {})


class Found(NamedTuple):
    entries: list[Entry]
    total: int  # whatever the limit


class Snapshot(NamedTuple):
    found: dict[Range, Found]
    revision: int
    term: int  # of etcd's leader

    def one(self, key: str) -> Entry | None:
        return next(iter(self.found[Range(key)].entries), None)


def under(prefix: str, limit: int = 0, only: str = "") -> Range:
    return Range(prefix, prefix[:-1] + chr(ord(prefix[-1]) + 1), limit, only)


def put(key: str, value: bytes, lease: int = 0) -> dict[str, Any]:
    return {"request_put": {"key": _encoded(key), "value": base64.b64encode(value).decode(), "lease": str(lease)}}


def delete(key: str) -> dict[str, Any]:
    return {"request_delete_range": Range(key).request()}


def changed_at(key: str, revision: int) -> dict[str, Any]:
    """A key that is absent has revision 0."""
    return Range(key).request() | {"target": "MOD", "result": "EQUAL", "mod_revision": str(revision)}


def nothing_put_since(prefix: str, revision: int) -> dict[str, Any]:
    return under(prefix).request() | {"target": "MOD", "result": "LESS", "mod_revision": str(revision + 1)}


def _encoded(key: str) -> str:
    return base64.b64encode(key.encode(errors="surrogateescape")).decode()


class Etcd:
    def __init__(self, fleet: Fleet) -> None:
        self.session = requests.Session()
        self.session.trust_env = False  # no proxy, and no login from ~/.netrc
        self.session.max_redirects = 0
        tls, trusted = fleet.tls, ssl.get_default_verify_paths()
        self.session.verify = str(tls.ca) if tls and tls.ca else trusted.cafile or trusted.capath or True
        self.session.cert = (str(tls.cert), str(tls.key)) if tls and tls.cert else None
        wait = min(max(fleet.lease / 6, _SHORTEST_WAIT), _LONGEST_WAIT)
        self._clients = [
            Etcd3Client(
                url.hostname or "", url.port or 2379, url.scheme, timeout=wait, api_path="/v3/", session=self.session
            )
            for url in (urlsplit(each.secret) for each in fleet.etcd)
        ]
        self._fleet = fleet
        self._first = 0  # the endpoint that last answered
        self._token: str | None = None
        self._lock = threading.Lock()

    def read(self, ranges: Sequence[Range]) -> Snapshot:
        """All as of one moment, which is no earlier than any write that had returned."""
        wanted = list(dict.fromkeys(ranges))
        found: dict[Range, Found] = {}
        header: dict[str, str] = {}
        for start in range(0, len(wanted), MOST_OPERATIONS):
            part, at = wanted[start : start + MOST_OPERATIONS], {"revision": header["revision"]} if header else {}
            answer = self._post("kv/txn", {"success": [{"request_range": each.request() | at} for each in part]})
            header = header or answer["header"]
            found |= {each: _found(own["response_range"]) for each, own in zip(part, answer["responses"], strict=True)}
        return Snapshot(found, int(header["revision"]), int(header["raft_term"]))

    def write(self, operations: Sequence[dict[str, Any]], provided: Sequence[dict[str, Any]] = ()) -> int | None:
        """The new revision, or None if a condition did not hold."""
        answer = self._post("kv/txn", {"compare": provided, "success": operations})
        return int(answer["header"]["revision"]) if answer.get("succeeded") else None

    def grant(self, seconds: float) -> int:
        return int(self._post("lease/grant", {"TTL": round(seconds)})["ID"])

    def keep_alive(self, lease: int) -> bool:
        return int(self._post("lease/keepalive", {"ID": str(lease)})["result"].get("TTL", 0)) > 0

    def age_of(self, lease: int) -> tuple[int, int] | None:
        """In seconds, rounded up, since it was last renewed; and the term of the leader that counted them."""
        answer = self._post("lease/timetolive", {"ID": str(lease)})
        left = int(answer.get("TTL", 0))
        return (int(answer["grantedTTL"]) - left, int(answer["header"]["raft_term"])) if left > 0 else None

    def revoke(self, lease: int) -> None:
        self._post("lease/revoke", {"ID": str(lease)})

    def _post(self, path: str, body: dict[str, Any]) -> dict[str, Any]:
        """To each endpoint in turn. A write that timed out may have been made, so each must be safe to repeat."""
        with self._lock:
            causes = {}
            for step in range(len(self._clients)):
                index = (self._first + step) % len(self._clients)
                try:
                    answer = self._as_the_user(self._clients[index], path, body)
                except _RefusedError as error:
                    if error.code == _NOT_FOUND and path == "lease/revoke":
                        return {}
                    causes[index] = f"{self._clients[index].base_url}: {error}"
                else:
                    self._first = index
                    return answer
        raise FleetError(f"etcd cannot be used ({'; '.join(causes[index] for index in sorted(causes))})")

    def _as_the_user(self, client: Etcd3Client, path: str, body: dict[str, Any]) -> dict[str, Any]:
        if self._fleet.user is None:
            return _call(client, path, body)
        try:
            if self._token:
                return _call(client, path, body, self._token)
        except _RefusedError as error:
            if not _NEEDS_A_LOGIN.search(str(error)):
                raise
        self._token = _call(client, "auth/authenticate", {"name": self._fleet.user, "password": self._password()})[
            "token"
        ]
        return _call(client, path, body, self._token)

    def _password(self) -> str:
        """Read at each login, so that it can be changed under a running daemon."""
        assert self._fleet.password_file
        try:
            return self._fleet.password_file.read_text("utf-8-sig", errors="replace").rstrip("\r\n")
        except OSError as error:
            raise FleetError(
                f"etcd cannot be used (cannot read {self._fleet.password_file}: {error.strerror})"
            ) from None


def _call(client: Etcd3Client, path: str, body: dict[str, Any], token: str | None = None) -> dict[str, Any]:
    try:
        answer = client.post(client.get_url(path), json=body, headers={"Authorization": token} if token else {})
    except Etcd3Exception as error:
        raise _refusal(error.detail_text or "") from None
    except (requests.JSONDecodeError, requests.TooManyRedirects):
        answer = None
    except OSError as error:  # which requests' own errors are, and a missing certificate file
        raise _refusal(str(error)) from None
    if isinstance(answer, dict) and isinstance(answer.get("error"), dict):  # in a stream, which has the status 200
        raise _refusal(json.dumps(answer["error"]))
    if not isinstance(answer, dict) or not answer.keys() & {"header", "result"}:
        raise _RefusedError("it does not answer as etcd does")
    return answer


def _refusal(text: str) -> _RefusedError:
    try:
        said = json.loads(text)
        return _RefusedError(printable(said["message"].removeprefix("etcdserver: ")[:200]), said.get("code", 0))
    except (ValueError, LookupError, TypeError, AttributeError):
        known = (cause for signs, cause in _CAUSES.items() if re.search(signs, text))
        unknown = "the connection failed" if "Connection" in text else printable(" ".join(text.split())[:200])
        return _RefusedError(next(known, unknown))


def _found(answer: dict[str, Any]) -> Found:
    entries = [
        Entry(
            base64.b64decode(each["key"]).decode(errors="surrogateescape"),
            base64.b64decode(each.get("value", "")),
            int(each["mod_revision"]),
            int(each.get("lease", 0)),
        )
        for each in answer.get("kvs", ())
    ]
    return Found(entries, int(answer.get("count", 0)))
