"""Asks the signal sources that need another program, such as Prometheus, beside the tick."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.host.clock import Clock
from rejuvd.host.scan import Poll, Polls
from rejuvd.host.signals.base import PolledSource
from rejuvd.host.signals.registry import polled_sources_of

log = logging.getLogger("rejuvd")


class _Reply(NamedTuple):
    """A source's last poll, with the settings under which it was asked."""

    request: object
    poll: Poll


class SignalPoller:
    """Polls each such source in the background, and keeps its last reply for the sampler."""

    def __init__(self, jobs: Jobs, clock: Clock, wake: Callable[[], None]) -> None:
        self._jobs = jobs
        self._clock = clock
        self._wake = wake
        # Both are by component and kind of source.
        self._polled: Mapping[tuple[str, str], tuple[type[PolledSource], Component]] = {}
        self._replies: dict[tuple[str, str], _Reply] = {}

    def watch(self, settings: Settings) -> None:
        """Asks each polled source of these settings at once, and then once in every sample interval."""
        self._polled = {
            (name, kind): (source, component)
            for name, component in settings.local.items()
            for kind, source in polled_sources_of(component).items()
        }
        self._replies = {key: reply for key, reply in self._replies.copy().items() if key in self._polled}
        interval = settings.daemon.sample_interval
        self._jobs.repeat("queries", {" ".join(key): (interval, partial(self._ask, key)) for key in self._polled})
        for key in self._polled:
            self._jobs.once("queries", partial(self._ask, key))

    def polls(self) -> Polls:
        """Returns each source's last reply under the present settings, or a fault if there is none yet."""
        polls = {}
        for key, (source, component) in self._polled.items():
            reply = self._replies.get(key)
            is_current = reply is not None and reply.request == source.request(component)
            polls[key] = reply.poll if reply and is_current else Poll(fault=source.no_reply_yet)
        return polls

    def _ask(self, key: tuple[str, str]) -> None:
        if (polled := self._polled.get(key)) is None:
            return
        source, component = polled
        reply = _Reply(source.request(component), self._poll(source, component))
        before = self._replies.get(key)
        if before is None or before.poll.asked < reply.poll.asked:
            self._replies[key] = reply
            # A component that only this source sees becomes unknown, which is an event. Any other stays up.
            if reply.poll.fault and not (before and before.poll.fault) and component.kind != "promql":
                log.warning("%s: a figure from %s cannot be read: %s", *key, reply.poll.fault)
        if before is None or before.request != reply.request:
            self._wake()

    def _poll(self, source: type[PolledSource], component: Component) -> Poll:
        now = self._clock.now()
        try:
            return source.poll(component, now)
        except Exception as error:  # the last reply would otherwise go on counting as the present one
            log.exception("internal error in %s", source.__name__)
            return Poll(now, fault=f"an internal error ({type(error).__name__})")
