"""A command of the operator's that renews the component while it runs, such as one that empties a cache."""

from rejuvd.config.components import Component
from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.messages.orders import Step


class Command:
    doing = "running its remedy's command"
    verb = "run the remedy's command for"
    means = "a command"
    step = Step.RELOAD

    def command(self, remedy: RemedyConfig, component: Component) -> tuple[str, ...] | None:
        return remedy.command

    def wear_removed(self, component: Component) -> float | None:
        return None
