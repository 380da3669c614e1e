"""A reload, by the service's own means. The operator may have stated the share of its wear that this removes."""

from rejuvd.config.components import Component
from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.messages.orders import Step


class Reload:
    doing = "reloading it"
    verb = "reload"
    means = "a reload"
    step = Step.RELOAD

    def command(self, remedy: RemedyConfig, component: Component) -> tuple[str, ...] | None:
        return component.reload.command if component.reload and not remedy.signal else None

    def wear_removed(self, component: Component) -> float | None:
        return component.reload.removes if component.reload else None
