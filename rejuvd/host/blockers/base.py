"""The interface of a blocker, by which an operator holds a rejuvenation back."""

from typing import Protocol

from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.clients.commands import Call, Runner


class Blocker(Protocol):
    def __call__(self, blocker: BlockerConfig, runner: Runner, call: Call) -> None:
        """Returns only if nothing blocks. Raises `HostError` with the reason, also if it cannot tell."""
