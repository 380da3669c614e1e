"""Drives the daemon's core through a time that is imagined or recorded, in which every step succeeds at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from rejuvd.config.models import Level
from rejuvd.config.settings import Settings
from rejuvd.core.decide import decide
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.orders import Result, Step, StepOrder, StepOutcome
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.core.observation import Observation
from rejuvd.core.rejuvenate import missions
from rejuvd.core.report import status
from rejuvd.core.state import State
from rejuvd.core.track import calm
from rejuvd.errors import InputError
from rejuvd.offline.sawtooth import Sawtooth
from rejuvd.reliability.missions.strategy import Strategy, solve

MAX_RESTARTS = 50_000
_STOPPED = ComponentStatus(Condition.STOPPED)
_REMEDIES = (Step.RESTART, Step.RELOAD, Step.RECYCLE, Step.STOP)


class Preview:
    """The daemon's core, run on a clock that the caller moves.

    Times are seconds from `start`, at which every component is fresh.
    """

    def __init__(
        self,
        settings: Settings,
        start: float,
        on_event: Callable[[float, Event, State], None] = lambda *_: None,
        most_restarts: int = MAX_RESTARTS,
        drawn_until: float | None = None,
    ) -> None:
        """Starts every component. With `drawn_until`, `sawteeth` keeps each system's reliability up to that time."""
        self.sawteeth = {} if drawn_until is None else {name: Sawtooth(drawn_until) for name in settings.systems}
        self.settings = settings
        self.state = State(instant=True, skew=start)
        self.now = self.wake = 0.0
        self._on_event = on_event
        self._restarts_left = self._most_restarts = most_restarts
        self._lives = 0
        cold = {name for name, gate in settings.cold_gate_of.items() if name != gate[0]}
        self._step({name: _STOPPED if name in cold else self._new_life() for name in settings.components})

    def reason(self, system: str) -> str:
        """Returns the sentence in which the status explains the system's schedule."""
        return status.reason(self.settings, self.state, system)

    def reliability(self, system: str) -> float | None:
        return self.state.schedules[system].forecast.reliability(self.now)

    def go_to(self, time: float) -> None:
        """Moves the clock to `time`, and does whatever falls due up to and at that time."""
        while self.wake <= time:
            self.now = self.wake
            self._step({})
        self.now = time

    def restart(self, name: str) -> None:
        self._step({name: self._new_life()})

    def fail(self, name: str) -> None:
        self._step({name: ComponentStatus(Condition.FAILED, detail="it is imagined to fail")})

    def set_level(self, name: str, level: Level) -> None:
        seen = self.state.statuses[name]._replace(usage=None)
        if self.state.components[name].spare_state is not None and level is not Level.LOW and self.now > 0:
            self._step({name: seen._replace(level=Level.LOW)})  # it has been quiet on standby until now
        self._step({name: seen._replace(level=level)})

    def sample(self, name: str, usage: Usage) -> None:
        seen = self.state.statuses[name]
        self._step({name: ComponentStatus(Condition.UP, seen.life, seen.started, usage)})

    def calm_until(self, name: str) -> float:
        """Returns the time before which `sample_calmly` may be tried on the component's samples."""
        return min(self.wake, calm.calm_until(self.state, name))

    def sample_calmly(self, name: str, stretch: calm.Stretch) -> int:
        """Takes in the first samples of a stretch, as far as they change no decision, and returns how many."""
        self.state, count = calm.take_calm_samples(self.state, name, stretch)
        self.now = max(self.now, self.state.now)
        return count

    def _new_life(self) -> ComponentStatus:
        self._lives += 1
        return ComponentStatus(Condition.UP, str(self._lives), self.now)

    def _effects_of(self, orders: Iterable[StepOrder]) -> Iterator[tuple[str, ComponentStatus]]:
        for order in orders:
            if order.step in (Step.RESTART, Step.START_SPARE):
                yield order.spare or order.component, self._new_life()
            elif order.step in (Step.STOP, Step.STOP_SPARE):
                yield order.spare or order.component, _STOPPED

    def _step(self, statuses: Mapping[str, ComponentStatus]) -> None:
        """Has the core decide, and answers its orders with success until there are none."""
        outcomes: tuple[StepOutcome, ...] = ()
        strategies: tuple[Strategy, ...] = ()
        while True:
            decision = decide(
                self.settings,
                self.state,
                Observation(self.now, statuses, self.state.skew, "", outcomes, strategies=strategies),
            )
            self.state, self.wake = decision.state, decision.wake
            for event in decision.events:
                if event.kind is not EventKind.STEP:
                    self._on_event(self.now, event, self.state)
            strategies = tuple(map(solve, missions.unsolved(self.settings, self.state))) if self.state.missions else ()
            if not decision.orders and not strategies and self.wake > self.now:
                break
            outcomes = tuple(StepOutcome(order.token, Result.DONE) for order in decision.orders)
            statuses = dict(self._effects_of(decision.orders))
            self._restarts_left -= sum(order.step in _REMEDIES for order in decision.orders)
            if self._restarts_left < 0:
                raise InputError(
                    f"This comes to more than the limit of {self._most_restarts:,} restarts. Look less far."
                )
        for name, sawtooth in self.sawteeth.items():
            sawtooth.follow(self.now, self.state.schedules[name].forecast)
