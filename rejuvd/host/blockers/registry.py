"""The blocker for each key under `blocked_by:`."""

from dataclasses import replace

from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.blockers import alertmanager, command, file, prometheus
from rejuvd.host.blockers.base import Blocker
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError, cause_of

BLOCKERS: dict[str, Blocker] = {
    "command": command.ensure_clear,
    "file": file.ensure_clear,
    "prometheus": prometheus.ensure_clear,
    "alertmanager": alertmanager.ensure_clear,
}


def ensure_clear(blocker: BlockerConfig, runner: Runner, call: Call) -> None:
    """Raises `HostError` if the blocker blocks. A blocker of an unknown kind always does."""
    if blocker.kind not in BLOCKERS:
        raise HostError(f"rejuvd has no blocker of the kind {blocker.kind}")
    try:
        BLOCKERS[blocker.kind](blocker, runner, replace(call, timeout=blocker.timeout))
    except OSError as error:  # such as no descriptor for a command's output
        raise HostError(f"its {blocker.kind} blocker cannot be asked: {cause_of(error)}") from None
