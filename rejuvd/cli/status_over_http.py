"""Reads the status from the daemon's HTTP address, for a user who may not open its control socket."""

import http.client
import json
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from rejuvd.config.paths import DEFAULT_LISTEN
from rejuvd.errors import InputError, RejuvdError

_TIMEOUT = 30.0


def read_status(config: Path, address: str | None, refusal: str = "") -> dict[str, Any]:
    """Asks at the given address, or else the configured one. `refusal` is why the socket could not be used."""
    address = address or _configured(config)
    if ":" not in address:
        raise RejuvdError(f"{refusal} Its HTTP address is off.") if refusal else InputError("Expected HOST:PORT.")
    try:
        with closing(http.client.HTTPConnection(address, timeout=_TIMEOUT)) as connection:
            connection.request("GET", "/api/v1/status")
            status = json.load(connection.getresponse())
    except OSError as error:
        why = error.strerror or str(error)
    except (http.client.HTTPException, ValueError):
        why = "that is not rejuvd's address"
    else:
        if isinstance(status, dict) and {"daemon", "components"} <= status.keys():
            return status
        why = "that is not rejuvd's address"
    hint = " If it listens elsewhere, give --address." if refusal else ""
    raise RejuvdError(f"{refusal} Cannot read the status at {address}: {why}.{hint}".strip())


def _configured(config: Path) -> str:
    """Returns `daemon.listen`, or its default if this user may not read the configuration."""
    from rejuvd.config.document import read_document

    with suppress(InputError, LookupError, TypeError):
        return str(read_document(config).value["daemon"]["listen"]).strip()
    return DEFAULT_LISTEN
