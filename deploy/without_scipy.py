"""`deploy/install --daemon-only` puts this module in SciPy's place, so that whatever needs SciPy says how to get it."""

from rejuvd.errors import InputError


class LeftOutError(InputError, ModuleNotFoundError):
    """The command line prints this as a plain message, and other programs take it for a missing module."""


raise LeftOutError(
    "This needs SciPy, which an install with --daemon-only leaves out. In rejuvd's checkout, run deploy/install --full."
)
