"""`blocked_by: {command: [...]}` blocks unless the command exits with 0."""

from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.clients.commands import Call, Runner


def ensure_clear(blocker: BlockerConfig, runner: Runner, call: Call) -> None:
    """Runs the blocker's command, and raises `HostError` unless it exits with 0."""
    assert blocker.command
    runner.check(blocker.command, call)
