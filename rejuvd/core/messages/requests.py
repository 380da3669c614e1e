"""What an operator asks of the daemon, and the reply."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class RequestKind(StrEnum):
    PAUSE = "pause"
    RESUME = "resume"
    REJUVENATE = "rejuvenate"
    CANCEL = "cancel"
    FORGET = "forget"


@dataclass(frozen=True, slots=True)
class Request:
    """A request from an operator. Exactly one `Reply` answers it."""

    token: str
    kind: RequestKind
    system: str | None = None
    duration: float | None = None
    outside_windows: bool = False
    wait: bool = False  # reply when the rejuvenation ends, not when it begins
    component: str | None = None
    restart: bool = False  # pass over the gentler remedies


class Reply(NamedTuple):
    token: str
    ok: bool
    message: str
