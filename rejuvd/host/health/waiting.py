"""Waits for a component to become healthy after its restart."""

from functools import partial

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.retries import wait_for_a_pass
from rejuvd.host.health.registry import probe


def wait_until_healthy(health: Health, runner: Runner, call: Call) -> None:
    """Probes ever more slowly until a probe passes. Raises `HostError` once `call.timeout` is over."""
    wait_for_a_pass(partial(probe, health, runner, call), call.timeout, call)
