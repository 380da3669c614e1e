"""Spreads out the writes of what only `status --fleet` shows, in a large fleet.

When a group halts or goes on, every host that waits in it has a new reason to show. No host acts on those, so each
waits a random time before it writes its own, and a reason that has passed by then is never written.
"""

import random
from dataclasses import replace

from rejuvd.core.messages.fleet import FleetUpdate

_PROMPT_UP_TO = 100  # hosts
_WRITES_A_SECOND = 20  # by the whole fleet, beyond those


class SummaryDelay:
    """Holds back an update in which nothing has changed but the summaries."""

    def __init__(self) -> None:
        self._due: float | None = None

    def holds_back(self, update: FleetUpdate, told: FleetUpdate, crowd: int, now: float) -> bool:
        """Says whether the update that was last `told` should stand. `crowd` is about how many hosts there are."""
        if crowd > _PROMPT_UP_TO and update != told and replace(update, summaries=told.summaries) == told:
            if self._due is None:
                longest = (crowd - _PROMPT_UP_TO) / _WRITES_A_SECOND
                self._due = now + random.uniform(0, longest)  # noqa: S311  nothing is secret
            if now < self._due:
                return True
        self._due = None
        return False
