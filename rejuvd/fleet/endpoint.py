"""One member of etcd as its JSON gateway shows it: the connection, and the causes of a failure in plain words."""

import json
import re
import warnings
from typing import Any
from urllib.parse import urlsplit

import urllib3

from rejuvd.config.fleet import Tls
from rejuvd.config.printable import printable

_USUAL_PORT = 2379
_LONGEST_CAUSE = 200  # characters
# By `Accept` etcd knows a request to be from its gateway. It would otherwise take its own certificate for the login.
_HEADERS = {"Content-Type": "application/json", "Accept": "application/json"}
_CAUSES = {  # a pattern in a connection's error, and what the operator is told
    "certificate verify failed": "its certificate is not trusted; see fleet.tls.ca",
    "certificate required|bad certificate|unknown ca": "it wants another client certificate; see fleet.tls.cert",
    "No such file|SSLError.*Permission denied": "a file under fleet.tls cannot be read",
    "SSL": "TLS failed",
    "Connection refused": "the connection was refused",
    "timed out": "it did not answer in time",
    "Failed to resolve": "its name cannot be resolved",
}


class RefusedError(Exception):
    """One endpoint failed a request or could not be reached. `code` is gRPC's, where etcd gave one."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


class Endpoint:
    """Keeps one connection to one member of etcd. It uses no proxy, follows no redirect and repeats no request."""

    def __init__(self, url: str, tls: Tls | None, timeout: float) -> None:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port or _USUAL_PORT
        self.url = f"{parts.scheme}://{f'[{host}]' if ':' in host else host}:{port}"
        self.pool = (
            urllib3.HTTPSConnectionPool(host, port, timeout=timeout, retries=False, **_tls_options(tls))
            if parts.scheme == "https"
            else urllib3.HTTPConnectionPool(host, port, timeout=timeout, retries=False)
        )

    def post(self, path: str, body: dict[str, Any], token: str | None = None) -> dict[str, Any]:
        """Sends one request, and returns the answer. Any failure raises `RefusedError`."""
        headers = _HEADERS | ({"Authorization": token} if token else {})
        try:
            response = self.pool.urlopen("POST", f"/v3/{path}", json.dumps(body).encode(), headers, redirect=False)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            known = (cause for signs, cause in _CAUSES.items() if re.search(signs, f"{error!r} {error}"))
            raise RefusedError(next(known, "the connection failed")) from None
        try:
            answer = json.loads(response.data)
        except (ValueError, RecursionError):
            answer = None
        if isinstance(answer, dict):
            if response.status == 200 and answer.keys() & {"header", "result"}:
                return answer
            error_fields = answer["error"] if isinstance(answer.get("error"), dict) else answer  # nested in a stream
            if isinstance(message := error_fields.get("message"), str):
                raise RefusedError(_shortened(message.removeprefix("etcdserver: ")), error_fields.get("code", 0))
        said = response.data.decode(errors="replace") if response.status >= 400 else ""
        raise RefusedError(_shortened(said) or "it does not answer as etcd does")


def _shortened(text: str) -> str:
    return printable(" ".join(text.split())[:_LONGEST_CAUSE])


def _tls_options(tls: Tls | None) -> dict[str, Any]:
    """Returns urllib3's options for these settings. It reads the files for each connection, so they can be renewed."""
    options: dict[str, Any] = {}
    if tls and tls.cert:
        options |= {"cert_file": str(tls.cert), "key_file": str(tls.key)}
    if tls and not tls.verify:
        warnings.filterwarnings("ignore", "Unverified HTTPS request")
        options["cert_reqs"] = "CERT_NONE"
    elif tls and tls.ca:
        options["ca_cert_dir" if tls.ca.is_dir() else "ca_certs"] = str(tls.ca)
    return options
