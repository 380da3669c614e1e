"""The remedy for each `action` of a system. A failover ends in a restart, so it has none of its own."""

from rejuvd.config.systems import System
from rejuvd.core.messages.orders import Step
from rejuvd.core.rejuvenate.remedies.base import Remedy
from rejuvd.core.rejuvenate.remedies.reload import Reload
from rejuvd.core.rejuvenate.remedies.restart import Restart

REMEDIES: dict[str, Remedy] = {
    "restart": Restart(),
    "reload": Reload(),
}

RESTART = REMEDIES["restart"]  # for a member that is down, or that its system's remedy does not help


def remedy_of(system: System) -> Remedy | None:
    """Returns the system's remedy, or None for an unknown kind, on which `guards` holds every restart for it."""
    return REMEDIES.get(system.remedy)


def in_place_remedy_of(system: System | None) -> Remedy | None:
    """Returns the system's remedy if it renews members without restarting them."""
    remedy = remedy_of(system) if system else None
    return remedy if remedy and remedy.step is Step.RELOAD else None
