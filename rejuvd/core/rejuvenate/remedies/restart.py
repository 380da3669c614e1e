"""A full restart, which leaves the component as new."""

from rejuvd.config.components import Component
from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.messages.orders import Step


class Restart:
    doing = "restarting it"
    verb = "restart"
    means = "a restart"
    step = Step.RESTART

    def command(self, remedy: RemedyConfig, component: Component) -> tuple[str, ...] | None:
        return component.restart

    def wear_removed(self, component: Component) -> float | None:
        return 1.0
