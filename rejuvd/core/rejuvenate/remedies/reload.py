"""A reload, which keeps the component running and removes the share of its wear that the operator has stated."""

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import Step


class Reload:
    doing = "reloading"
    step = Step.RELOAD

    def applies_to(self, component: Component) -> bool:
        return component.reload is not None

    def command(self, component: Component) -> tuple[str, ...] | None:
        return component.reload.command if component.reload else None

    def wear_removed(self, component: Component) -> float:
        return (component.reload.removes or 1.0) if component.reload else 0.0
