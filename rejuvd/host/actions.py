"""Carries out the core's orders. Each call blocks until its step is over."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from threading import Event, Lock

from rejuvd.config.checks import OnTimeout
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import Result, Step, StepOrder, StepOutcome
from rejuvd.host import blockers, health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.procfs import Process
from rejuvd.host.errors import CancelledError, HostError, TimedOutError
from rejuvd.host.traffic import drains, haproxy_switch


def variables(component: str | None, system: str | None, reason: str) -> dict[str, str]:
    return {"REJUVD_COMPONENT": component or "", "REJUVD_SYSTEM": system or "", "REJUVD_REASON": reason}


class Actions:
    def __init__(self, runner: Runner, boot: str) -> None:
        self._runner = runner
        self._boot = boot
        self._drainer = drains.Drainer(runner)
        self.steering = Lock()  # held while weights are read and set

    def carry_out(self, order: StepOrder, settings: Settings, cancelled: Event) -> StepOutcome:
        call = Call(float("inf"), variables(order.component, order.system, order.reason), cancelled)
        steps: dict[Step, Callable[[StepOrder, Settings, Call], StepOutcome | None]] = {
            Step.CHECK: self._check,
            Step.PROMOTE: self._promote,
            Step.DRAIN: self._drain,
            Step.RELOAD: self._reload,
            Step.APPLY: self._apply,
            Step.RECHECK: self._check,
            Step.RESTART: self._restart,
            Step.REJOIN: self._rejoin,
            Step.HEALTH: self._health,
            Step.HALTED: self._health,
            Step.RESTORE: self._restore,
        }
        try:
            return steps[order.step](order, settings, call) or StepOutcome(order.token, Result.DONE)
        except CancelledError as error:
            return StepOutcome(order.token, Result.BLOCKED, str(error))
        except HostError as error:
            if order.step in (Step.CHECK, Step.RECHECK):
                return StepOutcome(order.token, Result.BLOCKED, f"{order.component} is blocked: {error}")
            return StepOutcome(order.token, Result.FAILED, str(error))

    def _check(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome:
        """The drain is looked at last, to leave the least time between that and the restart."""
        for system in settings.systems_of[order.component]:
            for blocker in settings.systems[system].blocked_by:
                blockers.ensure_clear(blocker, self._runner, call)
        out = {peer: why for peer in order.peers if (why := self._why_out(order, peer, settings, call))}
        component, undo = settings.components[order.component], None
        if settings.cannot_be_promoted(order.component) and not order.failed:
            raise HostError("its gate cannot fail over without promote, or a drain through HAProxy")
        for command in component.commands.values():
            self._runner.locate(command)
        with suppress(*[HostError] * order.failed):
            if component.drain and order.step is Step.CHECK:
                undo = self._drainer.undo_note(component.drain)
            elif component.drain:
                self._drainer.ensure_drained(component.drain)
        return StepOutcome(order.token, Result.DONE, undo=undo, out_of_service=out)

    def _why_out(self, order: StepOrder, name: str, settings: Settings, call: Call) -> str | None:
        peer = settings.components[name]
        steered = peer.is_steered and name in settings.failover_gate_of.get(order.component, ())
        try:
            if peer.health:
                health.probe(
                    peer.health, self._runner, replace(call, variables=variables(name, order.system, order.reason))
                )
            return drains.why_out_of_service(peer.drain, steered=steered) if peer.drain else None
        except HostError as error:
            return f"fails its check ({error})"

    def _promote(self, order: StepOrder, settings: Settings, call: Call) -> None:
        """If it fails, the member that served is promoted again, since the command may have been half done."""
        successor, old = order.failover_order[0], order.component
        try:
            if check := settings.components[successor].health:
                environment = variables(successor, order.system, order.reason)
                health.probe(check, self._runner, replace(call, variables=environment))
            self._make_serve(order, settings, successor, old)
        except HostError as error:
            try:
                self._make_serve(order, settings, old, successor)
            except HostError as again:
                if str(again) != str(error):
                    raise HostError(f"{error}; and promoting {old} again failed too: {again}") from None
            raise

    def _make_serve(self, order: StepOrder, settings: Settings, name: str, instead_of: str) -> None:
        component = settings.components[name]
        if component.promote:
            environment = variables(name, order.system, order.reason) | {"REJUVD_PREVIOUS": instead_of}
            call = Call(component.restart_timeout, environment)
            self._run_in_turn(f"promote {order.component}", component.promote, call)
        else:
            with self.steering:
                haproxy_switch.steer(settings, order.failover_order, [name], strictly=True)

    def _apply(self, order: StepOrder, settings: Settings, call: Call) -> None:
        mission = settings.missions[order.system]
        call = Call(mission.timeout, call.variables, input=order.payload.encode() + b"\n")
        self._run_in_turn(f"apply {order.system}", mission.apply, call)

    def _run_in_turn(self, token: str, command: Sequence[str], call: Call) -> None:
        """One that an earlier rejuvd left running must not finish last."""
        self._runner.rejoin(token, call.timeout)
        self._runner.run(command, replace(call, token=token))

    def _drain(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        drain = settings.components[order.component].drain
        if drain is None or order.undo is None:
            return None
        if order.failover_order:  # HAProxy may be using it in place of a member ahead of it
            with self.steering:
                haproxy_switch.steer(settings, settings.failover_gate_of[order.component], order.failover_order)
        try:
            self._drainer.drain(drain, order.undo, replace(call, token=_drain_token(order)))
        except TimedOutError as error:
            if drain.on_timeout is OnTimeout.ABORT:
                raise
            return StepOutcome(order.token, Result.DONE, f"{error}; going on, as on_timeout says")
        return None

    def _restart(self, order: StepOrder, settings: Settings, call: Call) -> None:
        """Once begun it is not called off, since that could leave the service stopped."""
        component = settings.components[order.component]
        call = self._call_on_its_process(order, component.restart_timeout, call)
        if component.restart:
            self._runner.run(component.restart, call)
        elif component.unit:
            self._systemctl("try-restart" if order.life else "start", component.unit, call)

    def _systemctl(self, verb: str, unit: str, call: Call) -> None:
        """`try-restart` leaves a stopped unit stopped, and `fail` leaves a job that someone has just queued alone."""
        command = ["systemctl", verb, "--job-mode=fail", "--no-ask-password", "--", unit]
        self._runner.run_here(command, replace(call, token=None))

    def _reload(self, order: StepOrder, settings: Settings, call: Call) -> None:
        component = settings.components[order.component]
        call = self._call_on_its_process(order, component.restart_timeout, call)
        if component.reload and component.reload.command:
            self._run_in_turn(f"reload {order.component}", component.reload.command, call)
        elif component.unit:
            self._systemctl("reload", component.unit, call)
        else:
            raise HostError("it no longer has a reload command")

    def _call_on_its_process(self, order: StepOrder, timeout: float, call: Call) -> Call:
        process = Process.from_identity(order.life, self._boot)
        return Call(timeout, {**call.variables, "REJUVD_PID": str(process.pid) if process else ""}, token=order.token)

    def _rejoin(self, order: StepOrder, settings: Settings, _: Call) -> None:
        if component := settings.components.get(order.component):
            self._runner.rejoin(order.token, component.restart_timeout)

    def _health(self, order: StepOrder, settings: Settings, call: Call) -> None:
        component = settings.components.get(order.component)
        if component and component.health and order.step is Step.HEALTH:
            health.wait_until_healthy(component.health, self._runner, replace(call, timeout=component.health.timeout))
        elif component and component.health:
            health.probe(component.health, self._runner, call)

    def _restore(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome:
        assert order.undo is not None
        component = settings.components.get(order.component)
        call = Call(call.timeout, call.variables, token=_drain_token(order))
        return StepOutcome(
            order.token, Result.DONE, self._drainer.restore(order.undo, component.drain if component else None, call)
        )


def _drain_token(order: StepOrder) -> str:
    return f"drain {order.component}"
