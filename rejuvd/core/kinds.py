"""The kinds of event in the history. A file of its own, so that `history` can name them without loading numpy."""

from enum import StrEnum


class Kind(StrEnum):
    FOUND = "found"
    LEVEL = "level"
    FAILURE = "failure"
    RESTART = "restart"
    STOP = "stop"
    UNKNOWN = "unknown"
    RECOVERY = "recovery"
    LEAK = "leak"
    MODEL = "model"
    DEADLINE = "deadline"
    WAITING = "waiting"
    STARTED = "rejuvenation_started"
    STEP = "step"
    REJUVENATION = "rejuvenation"
    FAILED = "rejuvenation_failed"
    CANCELLED = "rejuvenation_cancelled"
    WOULD_REJUVENATE = "would_rejuvenate"
    ALERT = "alert"
    PAUSE = "pause"
    RESUME = "resume"
    CONFIGURATION = "configuration"
    DAEMON = "daemon"
