"""Recycling workers: each that has grown is signalled in turn, and its master replaces it."""

from rejuvd.config.components import Component
from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.messages.orders import Step


class Worker:
    doing = "recycling its workers"
    verb = "recycle workers of"
    means = "recycling workers"
    step = Step.RECYCLE

    def command(self, remedy: RemedyConfig, component: Component) -> tuple[str, ...] | None:
        return None

    def wear_removed(self, component: Component) -> float | None:
        return None
