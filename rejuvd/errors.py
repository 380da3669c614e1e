"""The two ways in which a command fails. Their messages are whole sentences, shown to the user as they are."""


class RejuvdError(Exception):
    """A failure at run time."""

    exit_code = 1


class NotAllowedError(RejuvdError):
    """This user may not open the daemon's control socket."""


class InputError(RejuvdError):
    """A file or an argument that cannot be accepted."""

    exit_code = 2
