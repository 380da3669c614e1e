"""The daemon's place in a fleet, if its settings give it one. Only then is the fleet's code loaded."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rejuvd.config.settings import Settings
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.report.fleet_update import fleet_update_of
from rejuvd.core.state import State
from rejuvd.errors import InputError
from rejuvd.host.clock import Clock
from rejuvd.reliability.pooling import Course

if TYPE_CHECKING:
    from rejuvd.fleet.link import Link

_TIME_TO_LEAVE = 3.0


class Membership:
    def __init__(self, folder: Path, clock: Clock, wake: Callable[[], None], on_lives: Callable[[str], None]) -> None:
        self.link: Link | None = None
        self._instance = hashlib.sha256(f"{clock.boot} {folder.resolve()}".encode(errors="replace")).hexdigest()[:16]
        self._clock = clock
        self._wake = wake
        self._on_lives = on_lives
        self._connection: object = None

    def ensure_possible(self, settings: Settings, state: State) -> None:
        """Of a reload. A slot that was left behind would halt its group."""
        names = {(each.fleet and each.fleet.name, each.host) for each in (settings, state.settings) if each}
        if len(names) > 1 and (busy := [name for name, each in state.renewals.items() if each.slot_request]):
            raise InputError(f"This host cannot leave its fleet, or change its name, while {busy[0]} has a slot.")

    def watch(self, settings: Settings) -> None:
        fleet = settings.fleet
        connection = fleet and (fleet.model_copy(update={"groups": {}}), settings.host)
        if connection == self._connection:
            return
        self.close()
        self.link, self._connection = None, connection
        if fleet:
            from rejuvd.fleet.link import Link

            self.link = Link(settings, self._instance, self._clock.now, self._clock.skew, self._wake, self._on_lives)

    def fleet_view(self) -> FleetView | None:
        return self.link.fleet_view() if self.link else None

    def tell(self, settings: Settings, state: State) -> None:
        if self.link:
            self.link.tell(settings, fleet_update_of(settings, state))

    def objection_to(self, order: StepOrder) -> str | None:
        """Asked in the order's own thread, just before it is carried out."""
        if self.link is None or order.step.leaves_service_alone:
            return None
        return self.link.objection_to(order.component)

    def lives_of_others(self, model: str | None, own: Iterable[Course]) -> Sequence[Course] | None:
        """None while they are not known, since a lesson without them would drop what they have shown."""
        if (link := self.link) is None or model is None:
            return ()
        others = link.lives.exchange(model, own)
        link.hurry()
        return others

    def close(self) -> None:
        if self.link:
            self.link.close(_TIME_TO_LEAVE)
