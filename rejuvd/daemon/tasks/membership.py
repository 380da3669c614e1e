"""The daemon's place in a fleet, if its settings give it one. Only then is the fleet's code loaded."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rejuvd.config.settings import Settings
from rejuvd.core.messages.fleet import FleetView
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.state import State
from rejuvd.digests import sha256
from rejuvd.errors import InputError
from rejuvd.host.clock import Clock
from rejuvd.reliability.pooling import Course

if TYPE_CHECKING:
    from rejuvd.fleet.link import Link

_TIME_TO_LEAVE = 3.0


class Membership:
    """Keeps the link to the fleet. On a host that is in no fleet, `link` is None and nothing is sent or asked."""

    def __init__(self, folder: Path, clock: Clock, wake: Callable[[], None], on_lives: Callable[[str], None]) -> None:
        self.link: Link | None = None
        self._instance = sha256(f"{clock.boot} {folder.resolve()}".encode(errors="replace"))[:16]
        self._folder = folder
        self._clock = clock
        self._wake = wake
        self._on_lives = on_lives
        self._connection: object = None  # the settings that the link was made with

    def ensure_possible(self, settings: Settings, state: State) -> None:
        """Raises `InputError` if a reload would change this host's fleet or name while it has a slot request.

        A slot that was left behind would halt its group.
        """
        versions = (settings, state.settings)
        names = {(version.fleet and version.fleet.name, version.host) for version in versions if version}
        if len(names) > 1 and (busy := [name for name, renewal in state.renewals.items() if renewal.slot_request]):
            raise InputError(f"This host cannot leave its fleet, or change its name, while {busy[0]} has a slot.")

    def watch(self, settings: Settings) -> None:
        """Joins, leaves or rejoins the fleet as the settings say. A change to the groups alone keeps the link."""
        fleet = settings.fleet
        connection = fleet and (fleet.replace(groups={}), settings.host)
        if connection == self._connection:
            return
        self.close()
        self.link, self._connection = None, connection
        if fleet:
            from rejuvd.fleet.link import Link

            clock = self._clock
            self.link = Link(settings, self._instance, clock.now, clock.skew, self._wake, self._on_lives, self._folder)

    def fleet_view(self) -> FleetView | None:
        return self.link.fleet_view() if self.link else None

    def tell(self, settings: Settings, state: State) -> None:
        """Hands the link this host's latest fleet update, for it to publish."""
        if self.link:
            from rejuvd.core.report.fleet_update import fleet_update_of

            self.link.tell(settings, fleet_update_of(settings, state))

    def objection_to(self, order: StepOrder) -> str | None:
        """Returns why the fleet does not allow an order, or None if it does.

        It is asked in the order's own thread, just before the order is carried out.
        """
        if self.link is None or order.step.leaves_service_alone:
            return None
        return self.link.objection_to(order.component)

    def lives_of_others(self, model: str | None, own_lives: Iterable[Course]) -> Sequence[Course] | None:
        """Offers this host's lives under a model to the fleet, and returns those of the other hosts.

        Returns None while they are not known, since a model fit without them would drop what they have shown.
        """
        if (link := self.link) is None or model is None:
            return ()
        others = link.lives.exchange(model, own_lives)
        link.hurry()
        return others

    def close(self) -> None:
        if self.link:
            self.link.close(_TIME_TO_LEAVE)
