"""Starts and stops the members of a gate whose spares are cold."""

from dataclasses import replace

import psutil

from rejuvd.config.components import Component
from rejuvd.config.quantities import format_size
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.drivers.registry import driver_for
from rejuvd.host.errors import HostError


def ensure_room_for(needed: float) -> None:
    """Raises `HostError` unless the host has this many bytes to give to a cold spare."""
    if needed and psutil.virtual_memory().available < needed:
        raise HostError(f"the host lacks the {format_size(needed)} of memory that its cold spare needs to start")


def start(name: str, component: Component, order: StepOrder, runner: Runner, call: Call) -> None:
    if component.start:
        runner.run_after_leftover(_token(name), component.start, call)
    else:
        driver_for(name, component).restart(replace(order, life=None), runner, call)


def stop(name: str, component: Component, runner: Runner, call: Call) -> None:
    """Stops the component, once any start or stop of it that an earlier rejuvd left running has ended."""
    if component.stop:
        runner.run_after_leftover(_token(name), component.stop, call)
    else:
        driver_for(name, component).stop(runner, call)


def _token(name: str) -> str:
    return f"start or stop {name}"
