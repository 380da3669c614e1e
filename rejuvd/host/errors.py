"""The errors by which the host's code says that it could not do its job."""


class HostError(Exception):
    """Something on the host could not be read or done.

    The message is a clause that names the cause, and is free of secrets.
    """


class CancelledError(HostError):
    """The step is no longer wanted."""


class BlockedError(HostError):
    """The step was not taken, and nothing is wrong with the component."""


class CannotRunError(HostError):
    """The command itself is at fault, so its failure says nothing about the component."""


class TimedOutError(HostError):
    """The step ran out of time."""


class TooLongError(HostError):
    """The body of a response is longer than the caller allows."""


class NotListeningError(HostError):
    """The connection was refused, or dropped without an answer, as it is before a service has finished starting."""


def cause_of(error: BaseException) -> str:
    """Returns a short text for the error: the system's words for it, or else its message, or else its type."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
