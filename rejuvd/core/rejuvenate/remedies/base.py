"""The interface of a remedy."""

from typing import Protocol

from rejuvd.config.components import Component
from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.messages.orders import Step


class Remedy(Protocol):
    """One way to renew a component. It only describes that; the host carries out its step."""

    doing: str  # as the history has it: "reloading it"
    verb: str  # as in "would reload web"
    means: str  # as in "renewed web (by a reload)"

    # `Step.RESTART` ends the component's life, and a new one is awaited. Any other step works in place: the life goes
    # on, so the component is drained first only if it can be spared, and what came back is measured.
    step: Step

    def command(self, remedy: RemedyConfig, component: Component) -> tuple[str, ...] | None:
        """Returns the command that the host runs, or None to leave the step to a signal or the component's driver."""

    def wear_removed(self, component: Component) -> float | None:
        """Returns the share of the component's wear that the remedy removes, or None if that is to be measured."""
