"""What the servers that a configuration's components run say about their remedies."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from rejuvd.config.components import Component
from rejuvd.config.draft import ladder_text
from rejuvd.config.fleet import host_name
from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings
from rejuvd.host.discovery.ladders import Advice, RunningServers

_WITH_PROCESSES = ("unit", "container", "pidfile", "match")


class Recognised(NamedTuple):
    """A component that runs a known server."""

    name: str
    component: Component
    advice: Advice

    @property
    def remedies(self) -> str | None:
        """Returns the ladder that suits it, as YAML, or None if there is none."""
        ladder = self.advice.ladder(can_restart=self.component.restartable)
        return ladder_text(ladder) if ladder else None

    def suggestions(self) -> Iterator[Problem]:
        """Yields the line to add, if it has no remedies and something gentler than a restart would do."""
        if self.advice.gentle and not self.component.remedies:
            line, why = f"remedies: {self.remedies}", self.advice.why
            yield ("components", self.name), f"runs {self.advice.server}. Add `{line}` ({why})."

    def warnings(self) -> Iterator[Problem]:
        for index, message in self.advice.objections(self.component.remedies):
            yield ("components", self.name, "remedies", index), message


def recognised_in(settings: Settings) -> list[Recognised]:
    """Returns those of this host's components that run a known server now."""
    if settings.fleet:
        settings = replace(settings, host=host_name(settings.fleet))
    components = {name: each for name, each in settings.local.items() if each.kind in _WITH_PROCESSES}
    if not components or not (servers := RunningServers()).any_runs():
        return []
    from rejuvd.host.clock import Clock
    from rejuvd.host.sampler import Sampler

    sampler = Sampler(Clock())
    sampler.watch(components)
    advice = {name: servers.advice_for(status.pid) for name, status in sampler.look({}, sample=False).items()}
    sampler.watch({})
    return [Recognised(name, components[name], each) for name, each in advice.items() if each]
