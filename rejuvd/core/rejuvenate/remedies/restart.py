"""A full restart, which leaves the component as new."""

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import Step


class Restart:
    doing = "restarting"
    step = Step.RESTART

    def applies_to(self, component: Component) -> bool:
        return component.restartable

    def command(self, component: Component) -> tuple[str, ...] | None:
        return component.restart

    def wear_removed(self, component: Component) -> float:
        return 1.0
