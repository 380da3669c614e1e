"""`blocked_by: {file: PATH}` blocks while anything has that name, even a link to nothing."""

import os

from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError, cause_of


def ensure_clear(blocker: BlockerConfig, runner: Runner, call: Call) -> None:
    """Raises `HostError` if the blocker's file exists, or if there is no way to tell."""
    assert blocker.file
    try:
        os.lstat(blocker.file)
    except FileNotFoundError:
        return
    except OSError as error:
        raise HostError(f"cannot tell whether {blocker.file} exists: {cause_of(error)}") from None
    raise HostError(f"{blocker.file} exists")
