"""`health: {command: [...]}` passes if the command exits with 0."""

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner


def probe(health: Health, runner: Runner, call: Call) -> None:
    assert health.command
    runner.check(health.command, call)
