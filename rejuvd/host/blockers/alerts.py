"""What the blockers that go by alerts share: how they ask, and which alerts count."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from rejuvd.config.hooks import BlockerConfig
from rejuvd.config.printable import printable
from rejuvd.config.urls import Url
from rejuvd.host.errors import HostError

# What reading a reply of another shape than the expected one can raise.
MISREAD = (ValueError, LookupError, TypeError, AttributeError, RecursionError)

_OWN_ALERTS = "rejuvd"  # an alert that a rejuvenation is overdue must not be what keeps it overdue
_MOST_BYTES = 16 << 20
_MOST_NAMED = 5
_LONGEST_SHOWN = 100
_LONGEST_TESTED = 256  # characters of a name. A pattern's work can grow much faster than the name


class Alert(NamedTuple):
    """An alert that is firing, or may be."""

    name: str  # empty if it has none, and then no filter can rule it out
    doubt: str = ""  # its state, unless that plainly says that it fires

    def __str__(self) -> str:
        name = self.name[:_LONGEST_SHOWN] or "one without a name"
        return printable(f"{name} (in the state {self.doubt[:_LONGEST_SHOWN]})" if self.doubt else name)


def fetch(program: str, url: Url, below: str, blocker: BlockerConfig) -> Any:
    """Returns the JSON at a path below the URL. Raises `HostError` if there is no answer, and `MISREAD` if no JSON."""
    from rejuvd.host.clients import web

    status, body = web.request(url, blocker.timeout, blocker.trust, below=below, most=_MOST_BYTES)
    if status != 200:
        raise HostError(f"{program} at {url} answered with status {status}")
    return json.loads(body)


def ensure_none_counts(program: str, alerts: Iterable[Alert], blocker: BlockerConfig) -> None:
    """Raises `HostError` if any of these alerts is neither rejuvd's own nor filtered out by the blocker."""
    if firing := sorted({str(alert) for alert in alerts if _counts(alert.name, blocker)}):
        more = f" and {len(firing) - _MOST_NAMED} more" if len(firing) > _MOST_NAMED else ""
        raise HostError(f"{program} has firing alerts: {', '.join(firing[:_MOST_NAMED])}{more}")


def _counts(name: str, blocker: BlockerConfig) -> bool:
    """Says whether an alert of this name blocks. No filter can rule out one whose name is missing or too long."""
    if not name or len(name) > _LONGEST_TESTED:
        return True
    if name.lower().startswith(_OWN_ALERTS) or (blocker.ignore and blocker.ignore.fullmatch(name)):
        return False
    return blocker.alerts is None or blocker.alerts.fullmatch(name) is not None
