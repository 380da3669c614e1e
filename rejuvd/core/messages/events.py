"""The events of the history. `rejuvd history` imports this, so it must load neither NumPy nor PyYAML."""

from enum import StrEnum
from typing import NamedTuple


class EventKind(StrEnum):
    FOUND = "found"
    LEVEL = "level"
    FAILURE = "failure"
    RESTART = "restart"
    RELOAD = "reload"
    PROMOTION = "promotion"
    STOP = "stop"
    UNKNOWN = "unknown"
    RECOVERY = "recovery"
    LEAK = "leak"
    LEAK_STOPPED = "leak_stopped"
    MODEL = "model"
    VERSION = "version"
    DEADLINE = "deadline"
    WAITING = "waiting"
    STARTED = "rejuvenation_started"
    STEP = "step"
    REJUVENATION = "rejuvenation"
    FAILED = "rejuvenation_failed"
    CANCELLED = "rejuvenation_cancelled"
    WOULD_REJUVENATE = "would_rejuvenate"
    ALERT = "alert"
    ALERT_CLEARED = "alert_cleared"
    PROTECTION = "protection"
    MISSION = "mission"
    PAUSE = "pause"
    RESUME = "resume"
    FLEET = "fleet"
    CONFIGURATION = "configuration"
    DAEMON = "daemon"


class Event(NamedTuple):
    """One line of the history: what happened, to what, and why."""

    time: float  # by the wall clock
    kind: EventKind
    system: str | None
    component: str | None
    reason: str
