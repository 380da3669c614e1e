"""An imagined host on which the real core runs, in imagined time."""

import json
import math
import tempfile
from dataclasses import replace
from pathlib import Path

from rejuvd.config.loading import load
from rejuvd.config.quantities import DAY, parse_time
from rejuvd.core.cycle import view_of
from rejuvd.core.decide import decide
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.requests import Request, RequestKind
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.core.observation import Observation
from rejuvd.core.rejuvenate.missions import unsolved
from rejuvd.core.report import status
from rejuvd.core.report.mission_status import mission_report
from rejuvd.core.state import State
from rejuvd.reliability.missions.strategy import solve

MONDAY = parse_time("2027-01-04T00:00:00Z")
MODELS = {
    "m": {"shape": 2, "scale": "100d"},
    "app": {
        "low": {"shape": 1.0, "rate": "0.002/d"},
        "med": {"shape": 1.395, "rate": "0.0068/d"},
        "high": {"shape": 1.422, "rate": "0.0176/d"},
    },
}
PERIOD = 10.025136 * DAY  # of one component of the model m
LOW, MED, HIGH = 0.1, 0.5, 0.9  # CPU
SAFE = {"health": {"tcp": "127.0.0.1:1"}, "drain": {"command": ["drain"], "undo": ["undo"]}}


def settings_of(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rejuvd.yaml")
        path.write_text(text if isinstance(text, str) else json.dumps(text))
        return load(path)


def units(names, model="m", **more):
    return {name: {"unit": f"{name}.service"} | ({"model": model} if model else {}) | more for name in names.split()}


class World:
    """Orders take `delay` seconds, and have their effect at the end of it."""

    def __init__(
        self,
        components,
        systems=None,
        *,
        models=MODELS,
        start=MONDAY,
        age=0.0,
        missions=None,
        host=None,
        fleet=None,
        fleet_view=None,
        allowance=math.inf,
        **daemon,
    ):
        self.state, self.now, self.skew, self.boot, self.wake = State(), 0.0, start, "one", 0.0
        self.host, self.fleet, self.fleet_view = host, fleet, fleet_view
        self.allowance = allowance
        self.delay, self.unable, self.answering, self.listings = 1.0, "", True, {}
        self.events, self.ended, self.replies, self.restarts = [], [], [], []
        self.statuses, self.cpu, self.usage, self.results = {}, {}, {}, {}
        self.drained, self.sick, self.inert, self.left_stopped = set(), set(), set(), set()
        self.pending, self.done, self.taken, self._lives = [], [], [], 0
        self.configure(components, systems, models=models, age=age, missions=missions, **daemon)

    def configure(self, components, systems=None, *, models=MODELS, age=0.0, missions=None, **daemon):
        self.settings = settings_of(
            {
                "daemon": daemon,
                "models": models,
                "components": components,
                "systems": systems or {},
                "missions": missions,
                "fleet": self.fleet,
            }
        )
        self.settings = self.settings.on_host(self.host) if self.host else self.settings
        self.statuses = {name: self.statuses.get(name) or self._life(age) for name in self.settings.local}
        self.step()

    def _life(self, age=0.0):
        self._lives += 1
        return ComponentStatus(Condition.UP, f"life {self._lives}", self.now - age)

    def start(self, name, **more):
        self.statuses[name] = self._life()._replace(**more)
        self.step()

    def put(self, name, condition, **more):
        self.statuses[name] = ComponentStatus(condition, detail="as the test says")._replace(**more)
        self.step()

    def mark(self, name, **more):
        self.statuses[name] = self.statuses[name]._replace(**more)
        self.step()

    def ask(self, verb, system=None, **more):
        self.step(requests=(Request("asked", RequestKind(verb), system, **more),))

    def kill_rejuvd(self):
        """Keeps only what the store does."""
        stored = {
            key: getattr(self.state, key)
            for key in (
                "learned",
                "resource_series",
                "missions",
                "sets",
                "components",
                "systems",
                "renewals",
                "pauses",
                "fleet_pauses",
                "boot",
                "now",
                "skew",
            )
        }
        self.state, self.pending = replace(State(), **stored), []

    def step(self, requests=(), sample=False, model_fits=()):
        due = [order for time, order in self.pending if time <= self.now]
        self.pending = [(time, order) for time, order in self.pending if time > self.now]
        outcomes = tuple(map(self._carry_out, due))
        usage = {name: Usage(cpu) for name, cpu in self.cpu.items()} | self.usage if sample else {}
        statuses = {
            name: component_status._replace(usage=usage.get(name)) for name, component_status in self.statuses.items()
        }
        solved = tuple(map(solve, unsolved(self.settings, self.state))) if self.state.settings is self.settings else ()
        answers = tuple((job, job.run()) for job in self.state.forecast_jobs.values()) if self.answering else ()
        observation = Observation(
            self.now,
            statuses,
            self.skew,
            self.boot,
            outcomes,
            requests,
            self.unable,
            model_fits,
            solved,
            answers,
            self.fleet_view,
            self.listings,
            self.allowance,
        )
        decision = decide(self.settings, self.state, observation)
        self.statuses = {
            name: component_status._replace(crashes=()) for name, component_status in self.statuses.items()
        }
        self.state, self.wake = decision.state, decision.wake
        self.events += decision.events
        self.ended += decision.ended
        self.replies += decision.replies
        wanted = {activity.token for activity in [*self.state.renewals.values(), *self.state.missions.values()]}
        self.pending = [timed_order for timed_order in self.pending if timed_order[1].token in wanted]
        self.pending += [(self.now + self.delay, order) for order in decision.orders]
        return (
            self.step()
            if unsolved(self.settings, self.state) or (self.answering and self.state.forecast_jobs)
            else decision
        )

    def _carry_out(self, order):
        name, step = order.component, order.step
        self.taken.append(order)
        if step is Step.DRAIN:
            self.drained.add(name)
        if result := self.results.get((name or order.system, step)):
            return StepOutcome(order.token, result, "the test says so")
        if step is Step.RESTORE:
            self.drained.discard(name)
        elif step is Step.RESTART:
            self.restarts.append((self.now, name))
            if name in self.left_stopped:
                self.statuses[name] = ComponentStatus(Condition.STOPPED)
            elif name not in self.inert and name in self.statuses:
                self.statuses[name] = self._life()
        elif step in (Step.RELOAD, Step.PROMOTE, Step.APPLY):
            self.done.append((self.now, order))
        elif step in (Step.HEALTH, Step.HALTED, Step.AWAIT_SPARE) and (order.spare or name) in self.sick:
            return StepOutcome(order.token, Result.FAILED, "it is sick")
        elif step in (Step.CHECK, Step.RECHECK):
            undo = "note" if self.settings.components[name].drain else None
            return StepOutcome(
                order.token, Result.DONE, "", undo, dict.fromkeys(self.sick & set(order.peers), "is sick")
            )
        return StepOutcome(order.token, Result.DONE)

    def run(self, duration, until=lambda: False):
        """Goes from each moment at which something is due to the next, without samples."""
        end = self.now + duration
        for _ in range(100_000):
            if until() or self.now >= end:
                return
            self.now = max(self.now, min(end, self.wake, *(time for time, _ in self.pending)))
            self.step()
        raise AssertionError("time does not move on")

    def run_to(self, name, step):
        self.run(1000 * DAY, lambda: name in self.state.renewals and self.state.renewals[name].step is step)
        assert self.state.renewals[name].step is step

    def sample(self, count, every=60.0, **cpu):
        self.cpu |= cpu
        for _ in range(count):
            self.now += every
            self.step(sample=True)

    def restarted(self):
        return [name for _, name in self.restarts]

    def steps(self):
        """Those that the host has taken, but for the checks."""
        return [f"{order.step} {order.component}" for order in self.taken if "check" not in order.step]

    def reasons(self, kind):
        return [event.reason for event in self.events if event.kind == kind]

    def endings(self):
        return [(life.component, str(life.ending)) for life in self.ended]

    def deadline(self, system):
        return self.state.systems[system].deadline

    def system(self, name):
        return status.system_report(view_of(self.state, self.now), name)

    def mission(self, name):
        return mission_report(self.settings, self.state, name, self.now)

    def orders(self, step):
        return [order for _, order in self.done if order.step is step]

    def component(self, name):
        return status.component_report(view_of(self.state, self.now), name)
