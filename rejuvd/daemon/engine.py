"""One step of the daemon: look, decide, store, and only then act."""

import gc
import logging
import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from rejuvd.config.sets import with_members
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Decision
from rejuvd.core.decide import NEED_NO_LOOK, decide, decide_without_a_look
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.requests import Reply, Request
from rejuvd.core.messages.samples import ComponentStatus, Condition, Listing
from rejuvd.core.observation import Observation
from rejuvd.core.rejuvenate import missions
from rejuvd.core.report import protection_changes
from rejuvd.core.state import State
from rejuvd.core.track.sets import members_now
from rejuvd.daemon.database import result_code
from rejuvd.daemon.logs import log_event
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks import subprocesses
from rejuvd.daemon.tasks.executor import Executor
from rejuvd.daemon.tasks.forecasts import Forecaster
from rejuvd.daemon.tasks.gauge_poller import GaugePoller
from rejuvd.daemon.tasks.health_poller import HealthPoller
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.membership import Membership
from rejuvd.daemon.tasks.mission_solver import MissionSolver
from rejuvd.daemon.tasks.model_fits import ModelFitter
from rejuvd.daemon.tasks.notifications import Notifier
from rejuvd.daemon.tasks.signal_poller import SignalPoller
from rejuvd.daemon.tasks.traffic_sync import TrafficSync
from rejuvd.host.actions import Actions
from rejuvd.host.clients.commands import Runner
from rejuvd.host.clients.systemd import services_began
from rejuvd.host.clock import Clock
from rejuvd.host.sampler import Sampler
from rejuvd.reliability import memo

log = logging.getLogger("rejuvd")

_STORE_FAULTS = {sqlite3.SQLITE_BUSY: "locked", sqlite3.SQLITE_FULL: "full"}
_CHANGE_THE_EVIDENCE = (EventKind.VERSION, EventKind.LEAK_STOPPED)
_MISSED_TICKS = 3
_SLOWEST_TICK = 10.0
# After this many failed decisions in a row, one is made without the results of background work. They wait meanwhile,
# and so one that the core cannot take does not stop the daemon.
_TRIES_WITH_RESULTS = 2
# After this many decisions in a row have been overtaken by requests, the next keeps requests waiting. So a stream of
# them cannot stop the steps.
_MOST_OVERTAKEN = 2
_ALLOWANCE = 80.0  # milliseconds in a step for plans and leak forecasts. What does not fit is left to the next steps


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Holds back the search for cycles. A step frees as much as it makes, but only at its end.

    Python would take that for growth, and go through the whole state again and again.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


class Engine:
    """Holds the state, and takes each step: it calls the core and carries out what that decides.

    Other threads may read `state` at any time: it is replaced whole, and never changed.

    Steps are taken one at a time. A pause or its end may overtake a step that is still looking or deciding, which takes
    seconds on a large host. A decision that did not know of it is never carried out, but made again.
    """

    def __init__(
        self,
        settings: Settings,
        store: Store,
        jobs: Jobs,
        runner: Runner,
        wake: Callable[[], None],
        *,
        clock: Clock | None = None,
        sampler: Sampler | None = None,
        actions: Actions | None = None,
    ) -> None:
        """Goes on from the state in the store.

        `wake` asks for a step soon, from any thread. The clock, the sampler and the actions are the real host's unless
        they are given.
        """
        self.state: State = store.saved
        self.clock = clock or Clock(self.state.boot, store.offset, self.state.now, self.state.skew, services_began)
        self.next_due = 0.0  # when the core next wants a step
        self.last_sample = self.clock.now()
        self.store_error = ""  # why the last save failed
        self.store_fault = ""  # the kind of that failure: locked, full or error
        self.stopping = False
        self.notifier = Notifier(runner, jobs)
        self.on_reply: Callable[[Reply], None] = lambda _: None
        self._settings = settings
        self._store = store
        self._jobs = jobs
        self._wake = wake
        self._step_lock = threading.RLock()  # held through a whole step, and taken before the other
        self._state_lock = threading.RLock()  # held while the state is stored, replaced and acted on
        self._failed_decisions = 0  # in a row
        self._verdicts: Mapping[str, protection_changes.Verdicts] = {}
        self._unrecorded_crashes: Mapping[str, tuple[str, ...]] = {}
        self._forecaster = Forecaster(jobs, wake)
        self._sampler = sampler or Sampler(self.clock, lambda: runner.running() + subprocesses.running(), wake)
        actions = actions or Actions(runner, self.clock.boot)
        self.membership = Membership(store.path.parent, self.clock, wake, self._review_model)
        self._executor = Executor(actions, jobs, wake, self.membership.objection_to)
        self._signal_poller = SignalPoller(jobs, self.clock, wake)
        self._gauge_poller = GaugePoller(runner, jobs, self.clock)
        self._traffic_sync = TrafficSync(jobs, lambda: self.state, actions.switches)
        self._mission_solver = MissionSolver(jobs, wake)
        self._model_fitter = ModelFitter(store.path, jobs, lambda: self.state, wake, self.membership.lives_of_others)
        self._health_poller = HealthPoller(runner, jobs, lambda: self.state, wake)

    @property
    def unable(self) -> str:
        """Returns why nothing may be restarted just now, or ""."""
        return "rejuvd is stopping" if self.stopping else self.store_error

    @property
    def stalled(self) -> bool:
        """Says whether the last sample is so old that the tick must be stuck."""
        age = self.clock.now() - self.last_sample
        return age > _MISSED_TICKS * self._settings.daemon.sample_interval + _SLOWEST_TICK

    def apply(self, settings: Settings, kind: EventKind, reason: str) -> None:
        """Starts to work by these settings, and records an event with this kind and reason."""
        with self._step_lock:
            before = self.state
            self.membership.watch(settings)
            self._sampler.seek(settings.local)
            self._work_by(self._with_members(settings, self._sampler.list_sets(sample=True)))
            self.step(sample=before.settings is None, note=(kind, reason))
            self._model_fitter.review_all()
            self._traffic_sync.watch(self._settings, before)
            self._jobs.repeat("tick", {"all": (settings.daemon.sample_interval, partial(self.step, sample=True))})
        if self.state.backlog:
            self._wake()

    def _with_members(self, settings: Settings, listings: Mapping[str, Listing]) -> Settings:
        """Returns the settings with the members that their sets have now. It is the same object if they had those."""
        members = members_now(settings, self.state, listings, self.clock.now())
        return settings if members == settings.members else with_members(settings, members)

    def _work_by(self, settings: Settings) -> None:
        memo.forget_all()
        self._settings = settings
        self._sampler.watch_members(settings.local)
        self._signal_poller.watch(settings)
        self._gauge_poller.watch(settings)
        self._health_poller.watch(settings)

    def submit(self, request: Request) -> None:
        """Hands an operator's request to the core, whose reply goes to `on_reply` now or at a later step."""
        if request.kind not in NEED_NO_LOOK:
            self.step(requests=[request])
            return
        with self._state_lock:
            decision = decide_without_a_look(self.state, request, self.clock.now())
            self._save(decision, decision.events)
            self.state = decision.state
            self._announce(decision.events, decision.replies)
        self._wake()

    def step(
        self, *, sample: bool = False, requests: Sequence[Request] = (), note: tuple[EventKind, str] | None = None
    ) -> None:
        """Looks, decides, stores and acts, once.

        Only a `sample` measures usage. A `note` is the kind and reason of an event to record with the step.
        """
        with self._step_lock, _without_garbage_collection():
            now = self._step(sample, requests, note)
            is_due_soon = self.next_due < now + self._settings.daemon.sample_interval
        if sample and is_due_soon:
            self._wake()

    def _step(self, sample: bool, requests: Sequence[Request], note: tuple[EventKind, str] | None) -> float:
        """Takes the step, and returns its time."""
        observation = self._observe(sample, requests)
        now = observation.now
        events = [Event(now + observation.skew, note[0], None, None, note[1])] if note else []
        with self._current_decision(observation) as decision:
            self._mark_as_taken(observation)
            events += decision.events + (self._changes_of_protection(decision.state) if sample else [])
            self._store_and_act(decision, events)
        self._start_background_work(decision, requests)
        if sample:
            self.last_sample = now
        return now

    def _changes_of_protection(self, state: State) -> list[Event]:
        self._verdicts, events = protection_changes.review(state, self.store_error, self._verdicts)
        return events

    def _observe(self, sample: bool, requests: Sequence[Request]) -> Observation:
        """Looks at the components, and gathers all else that the core is told for one decision."""
        outcomes = self._executor.outcomes.peek()  # first, so that the statuses are later than the steps
        restarted = [name for name, renewal in self.state.renewals.items() if renewal.awaits_a_new_life]
        listings = self._sampler.list_sets(sample=sample) if self._settings.sets else {}
        if (settings := self._with_members(self._settings, listings)) is not self._settings:
            self._work_by(settings)
        polls = self._signal_poller.polls()
        statuses = self._sampler.look(self._known_lives(), sample=sample, restarted=restarted, polls=polls)
        for name, why in settings.unusable.items():
            if statuses[name].condition is Condition.UP:
                statuses[name] = ComponentStatus(Condition.UNKNOWN, detail=why)
        for name in self._unrecorded_crashes.keys() & statuses.keys():
            statuses[name] = statuses[name]._replace(crashes=self._unrecorded_crashes[name] + statuses[name].crashes)
        with_gauges = self._gauge_poller.added_to(statuses, sample=sample)
        observation = Observation(
            now=self.clock.now(),
            statuses=self._health_poller.added_to(with_gauges, outcomes, sample=sample),
            skew=self.clock.skew(),
            boot=self.clock.boot,
            outcomes=outcomes,
            requests=tuple(requests),
            unable=self.unable,
            fleet_view=self.membership.fleet_view(),
            listings=listings,
            allowance=_ALLOWANCE,
        )
        if self._failed_decisions >= _TRIES_WITH_RESULTS:
            return observation
        return replace(
            observation,
            model_fits=self._model_fitter.fits.peek(),
            strategies=self._mission_solver.strategies.peek(),
            forecasts=self._forecaster.finished.peek(),
        )

    @contextmanager
    def _current_decision(self, observation: Observation) -> Iterator[Decision]:
        """Yields a decision that rests on the present state, which nothing else replaces during the block."""
        for _ in range(_MOST_OVERTAKEN):
            state = self.state
            decision = self._decide(state, observation)
            with self._state_lock:
                if self.state is state:
                    yield decision
                    return
        with self._state_lock:
            yield self._decide(self.state, observation)

    def _decide(self, state: State, observation: Observation) -> Decision:
        """Calls the core. If it raises, all that would be reported only once is kept for the next step."""
        try:
            return decide(self._settings, state, observation)
        except Exception:
            self._failed_decisions += 1
            self._unrecorded_crashes = {
                name: status.crashes for name, status in observation.statuses.items() if status.crashes
            }
            raise

    def _mark_as_taken(self, observation: Observation) -> None:
        """Lets go of all that waited for a decision, now that one has taken it in."""
        self._failed_decisions, self._unrecorded_crashes = 0, {}
        self._executor.outcomes.remove(len(observation.outcomes))
        self._model_fitter.fits.remove(len(observation.model_fits))
        self._forecaster.finished.remove(len(observation.forecasts))
        self._mission_solver.taken(observation.strategies)

    def _start_background_work(self, decision: Decision, requests: Sequence[Request]) -> None:
        """Starts to fit the models whose evidence has changed, and to solve what the core lacks."""
        changed = {life.component for life in decision.ended} | {request.component for request in requests}
        changed |= {event.component for event in decision.events if event.kind in _CHANGE_THE_EVIDENCE}
        self._model_fitter.review(
            self._settings.pool_of(member)
            for name in filter(None, changed)
            if (member := self._settings.members_of(name)[0]) in self._settings.components
        )
        self._mission_solver.solve(missions.unsolved(self._settings, self.state))
        self._forecaster.ask(self.state.forecast_jobs)

    def finish(self, reason: str) -> None:
        """Records the daemon's last event, calls off every order and leaves the fleet.

        It keeps the locks, so no tick or request that was on its way does anything.
        """
        self._step_lock.acquire()
        self._state_lock.acquire()
        event = Event(self.clock.now() + self.clock.skew(), EventKind.DAEMON, None, None, reason)
        log_event(event)
        self._executor.keep_only(())
        self._save(Decision(self.state, [], [], [], [], 0.0), [event], always=True)
        self.membership.close()
        self._gauge_poller.stop()

    def _review_model(self, model: str) -> None:
        self._model_fitter.review([f"model {model}"])

    def _known_lives(self) -> Mapping[str, str]:
        """Returns the identity of each component's life, unless a reload has dropped it or changed its locator."""
        local = self._settings.local
        same_settings = self._settings is self.state.settings
        return {
            name: component.life.identity
            for name, component in self.state.components.items()
            if component.life and (same_settings or (name in local and local[name].locator == component.locator))
        }

    def _store_and_act(self, decision: Decision, events: list[Event]) -> None:
        self._save(decision, events)
        self.state, self.next_due = decision.state, decision.wake
        self.membership.tell(self._settings, self.state)  # before any order, which may need its slot request
        self._executor.keep_only(
            {renewal.token for renewal in self.state.renewals.values()}
            | {mission.token for mission in self.state.missions.values()}
        )
        for order in decision.orders:
            if self.store_error and not order.step.only_repairs:
                self._executor.refuse(order, self.store_error)
            else:
                self._executor.start(order, self._settings)
        self._announce(events, decision.replies)

    def _announce(self, events: list[Event], replies: list[Reply]) -> None:
        for event in events:
            log_event(event)
        self.notifier.send(events, self.state)
        for reply in replies:
            self.on_reply(reply)

    def _save(self, decision: Decision, events: list[Event], *, always: bool = False) -> None:
        """Saves the decision. A failure is noted in `store_error`, which holds back restarts until a save succeeds."""
        try:
            self._store.save(
                decision.state, self.clock.offset, events, decision.ended, always=always or bool(self.store_error)
            )
        except Exception as error:  # noqa: BLE001  whatever the cause, a drain must still be undone
            if not self.store_error:
                log.error("cannot write to %s: %s; nothing is restarted until that works", self._store.path, error)
            self.store_error = f"the state cannot be recorded: {error}"
            self.store_fault = _STORE_FAULTS.get(result_code(error), "error")
        else:
            if self.store_error:
                log.info("%s can be written again", self._store.path)
            self.store_error = self.store_fault = ""
