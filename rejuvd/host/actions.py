"""Carries out the core's orders. Each call blocks until its step is over."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from threading import Event

from rejuvd.config.checks import OnTimeout
from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages import Order, Outcome, Result, Step
from rejuvd.host import blockers, drains, health
from rejuvd.host.commands import Call, Runner
from rejuvd.host.errors import CancelledError, HostError, TimedOutError
from rejuvd.host.processes import Process


def variables(component: str | None, system: str | None, reason: str) -> dict[str, str]:
    return {"REJUVD_COMPONENT": component or "", "REJUVD_SYSTEM": system or "", "REJUVD_REASON": reason}


class Actions:
    def __init__(self, runner: Runner, boot: str) -> None:
        self._runner = runner
        self._boot = boot
        self._drainer = drains.Drainer(runner)

    def carry_out(self, order: Order, settings: Settings, cancelled: Event) -> Outcome:
        call = Call(float("inf"), variables(order.component, order.system, order.reason), cancelled)
        steps: dict[Step, Callable[[Order, Settings, Call], Outcome | None]] = {
            Step.CHECK: self._check,
            Step.DRAIN: self._drain,
            Step.RECHECK: self._check,
            Step.RESTART: self._restart,
            Step.REJOIN: self._rejoin,
            Step.HEALTH: self._health,
            Step.HALTED: self._health,
            Step.RESTORE: self._restore,
        }
        try:
            return steps[order.step](order, settings, call) or Outcome(order.token, Result.DONE)
        except CancelledError as error:
            return Outcome(order.token, Result.BLOCKED, str(error))
        except HostError as error:
            if order.step in (Step.CHECK, Step.RECHECK):
                return Outcome(order.token, Result.BLOCKED, f"{order.component} is blocked: {error}")
            return Outcome(order.token, Result.FAILED, str(error))

    def _check(self, order: Order, settings: Settings, call: Call) -> Outcome:
        """The drain is looked at last, to leave the least time between that and the restart."""
        for system in settings.systems_of[order.component]:
            for blocker in settings.systems[system].blocked_by:
                blockers.ensure_clear(blocker, self._runner, call)
        out = {
            peer: why for peer in order.peers if (why := self._why_out(order, peer, settings.components[peer], call))
        }
        component, undo = settings.components[order.component], None
        for command in component.commands.values():
            self._runner.locate(command)
        with suppress(*[HostError] * order.failed):
            if component.drain and order.step is Step.CHECK:
                undo = self._drainer.undo_note(component.drain)
            elif component.drain:
                self._drainer.ensure_drained(component.drain)
        return Outcome(order.token, Result.DONE, undo=undo, out_of_service=out)

    def _why_out(self, order: Order, name: str, peer: Component, call: Call) -> str | None:
        try:
            if peer.health:
                health.probe(
                    peer.health, self._runner, replace(call, variables=variables(name, order.system, order.reason))
                )
            return drains.why_out_of_service(peer.drain) if peer.drain else None
        except HostError as error:
            return f"fails its check ({error})"

    def _drain(self, order: Order, settings: Settings, call: Call) -> Outcome | None:
        drain = settings.components[order.component].drain
        if drain is None or order.undo is None:
            return None
        try:
            self._drainer.drain(drain, order.undo, replace(call, token=_drain_token(order)))
        except TimedOutError as error:
            if drain.on_timeout is OnTimeout.ABORT:
                raise
            return Outcome(order.token, Result.DONE, f"{error}; going on, as on_timeout says")
        return None

    def _restart(self, order: Order, settings: Settings, call: Call) -> None:
        """Once begun it is not called off, since that could leave the service stopped."""
        component = settings.components[order.component]
        process = Process.from_identity(order.life, self._boot)
        more = {"REJUVD_PID": str(process.pid) if process else ""}
        call = Call(component.restart_timeout, {**call.variables, **more}, token=order.token)
        if component.restart:
            self._runner.run(component.restart, call)
        elif component.unit:
            # `try-restart` leaves a stopped unit stopped, and `fail` leaves a job that someone has just queued alone.
            verb = "try-restart" if order.life else "start"
            command = ["systemctl", verb, "--job-mode=fail", "--no-ask-password", "--", component.unit]
            self._runner.run_here(command, replace(call, token=None))

    def _rejoin(self, order: Order, settings: Settings, _: Call) -> None:
        if component := settings.components.get(order.component):
            self._runner.rejoin(order.token, component.restart_timeout)

    def _health(self, order: Order, settings: Settings, call: Call) -> None:
        component = settings.components.get(order.component)
        if component and component.health and order.step is Step.HEALTH:
            health.wait_until_healthy(component.health, self._runner, replace(call, timeout=component.health.timeout))
        elif component and component.health:
            health.probe(component.health, self._runner, call)

    def _restore(self, order: Order, settings: Settings, call: Call) -> Outcome:
        assert order.undo is not None
        component = settings.components.get(order.component)
        call = Call(call.timeout, call.variables, token=_drain_token(order))
        return Outcome(
            order.token, Result.DONE, self._drainer.restore(order.undo, component.drain if component else None, call)
        )


def _drain_token(order: Order) -> str:
    return f"drain {order.component}"
