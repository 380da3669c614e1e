"""The interface of a remedy."""

from typing import Protocol

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import Step


class Remedy(Protocol):
    """One way to renew a component. It only describes that; the host carries out its step."""

    doing: str  # as the history has it, in "reloading it"

    # `Step.RESTART` ends the component's life, and a new one is awaited. `Step.RELOAD` works in place: the life goes
    # on, so the component is drained first only if it can be spared.
    step: Step

    def applies_to(self, component: Component) -> bool:
        """Says whether the component's settings allow this remedy."""

    def command(self, component: Component) -> tuple[str, ...] | None:
        """Returns the command that the host runs, or None to leave the step to the component's driver."""

    def wear_removed(self, component: Component) -> float:
        """Returns the share of the component's wear that the remedy removes."""
