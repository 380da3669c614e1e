"""Carries out the core's orders, through the driver, check, blocker, drainer or switch of each one's kind.

Each call blocks until its step is over.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from threading import Event

from rejuvd.config.checks import OnTimeout
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import Result, Step, StepOrder, StepOutcome
from rejuvd.host import cold_spares, in_place
from rejuvd.host.blockers.registry import ensure_clear
from rejuvd.host.clients.commands import Call, Runner, variables
from rejuvd.host.clients.procfs import Process
from rejuvd.host.drivers.registry import driver_for
from rejuvd.host.errors import BlockedError, CancelledError, HostError, TimedOutError
from rejuvd.host.health.registry import ensure_can_be_made, probe
from rejuvd.host.health.waiting import wait_until_healthy
from rejuvd.host.traffic.drains import Drains
from rejuvd.host.traffic.switches import Switches


class Actions:
    """Takes the steps of a renewal on this host, and applies the configurations of missions."""

    def __init__(self, runner: Runner, boot: str) -> None:
        self.switches = Switches(runner)
        self._runner = runner
        self._boot = boot
        self._drains = Drains(runner)

    def carry_out(self, order: StepOrder, settings: Settings, cancelled: Event) -> StepOutcome:
        """Takes the step, and returns how it turned out.

        A check that fails, a remedy whose drain no longer holds, or a step that is called off, is BLOCKED. Any other
        step that goes wrong is FAILED.
        """
        call = Call(float("inf"), variables(order.spare or order.component, order.system, order.reason), cancelled)
        try:
            return self._handler_of(order.step)(order, settings, call) or StepOutcome(order.token, Result.DONE)
        except CancelledError as error:
            return StepOutcome(order.token, Result.BLOCKED, str(error))
        except HostError as error:
            if order.step in (Step.CHECK, Step.RECHECK) or isinstance(error, BlockedError):
                return _blocked(order, error)
            return StepOutcome(order.token, Result.FAILED, str(error))

    def _handler_of(self, step: Step) -> Callable[[StepOrder, Settings, Call], StepOutcome | None]:
        handlers: dict[Step, Callable[[StepOrder, Settings, Call], StepOutcome | None]] = {
            Step.CHECK: self._check,
            Step.START_SPARE: self._start_spare,
            Step.AWAIT_SPARE: self._wait_until_healthy,
            Step.WARM_SPARE: self._run_after,
            Step.STOP_SPARE: self._stop_spare,
            Step.PROMOTE: self._promote,
            Step.DRAIN: self._drain,
            Step.RECHECK: self._check,
            Step.RESTART: self._restart,
            Step.RELOAD: self._reload,
            Step.RECYCLE: self._recycle,
            Step.STOP: self._stop,
            Step.BEFORE: self._run_before,
            Step.AFTER: self._run_after,
            Step.REJOIN: self._rejoin,
            Step.HEALTH: self._wait_until_healthy,
            Step.HALTED: self._probe,
            Step.RESTORE: self._restore,
            Step.APPLY: self._apply,
        }
        if step not in handlers:
            raise HostError(f"the host has no way to take the step {step}")
        return handlers[step]

    def _check(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome:
        """Checks that the component may be restarted, and reports which of its peers are out of service.

        It asks the blockers, then the peers, and the drain last.
        """
        if (health := settings.components[order.component].health) and order.step is Step.CHECK and not order.failed:
            ensure_can_be_made(health, self._runner, call)
        for system in settings.systems_of[order.component]:
            for blocker in settings.systems[system].blocked_by:
                ensure_clear(blocker, self._runner, call)
        out_of_service = {
            peer: why for peer in order.peers if (why := self._why_out_of_service(order, peer, settings, call))
        }
        component, undo = settings.components[order.component], None
        if settings.cannot_be_promoted(order.component) and not order.failed:
            raise HostError("its gate cannot fail over without promote, or a drain through HAProxy or nginx")
        cold_spares.ensure_room_for(order.memory_needed)
        for command in component.commands.values():
            self._runner.locate(command)
        try:
            if component.drain and order.step is Step.CHECK:
                undo = self._drains.undo_note(component.drain)
            elif component.drain:
                self._drains.drainer_for(component.drain).ensure_drained(component.drain)
        except HostError:
            if not order.failed:
                raise
        return StepOutcome(order.token, Result.DONE, undo=undo, out_of_service=out_of_service)

    def _why_out_of_service(self, order: StepOrder, name: str, settings: Settings, call: Call) -> str | None:
        """Returns why the named peer cannot stand in for the order's component, or None if it can."""
        peer = settings.components[name]
        switched = peer.switched_by_balancer and name in settings.failover_gate_of.get(order.component, ())
        try:
            self._probe_once(name, order, settings, call)
            if peer.drain:
                return self._drains.drainer_for(peer.drain).why_out_of_service(peer.drain, switched=switched)
        except HostError as error:
            return f"fails its check ({error})"
        return None

    def _promote(self, order: StepOrder, settings: Settings, call: Call) -> None:
        """Makes the successor serve. A failure may leave that half done, so the old member is then promoted again."""
        successor, previous = order.failover_order[0], order.component
        try:
            self._probe_once(successor, order, settings, call)
            self.switches.promote(settings, order, successor, previous)
        except HostError as error:
            try:
                self.switches.promote(settings, order, previous, successor)
            except HostError as again:
                if str(again) != str(error):
                    raise HostError(f"{error}; and promoting {previous} again failed too: {again}") from None
            raise

    def _apply(self, order: StepOrder, settings: Settings, call: Call) -> None:
        """Runs a mission's `apply` command, with the configuration on its standard input."""
        mission = settings.missions[order.system]
        call = Call(mission.timeout, call.variables, input=order.payload.encode() + b"\n")
        self._runner.run_after_leftover(f"apply {order.system}", mission.apply, call)

    def _drain(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        drain = settings.components[order.component].drain
        if drain is None or order.undo is None:  # a reload has taken the drain out of the settings
            return None
        if order.failover_order:  # the balancer may be using this member in place of one that is ahead of it
            self.switches.enforce(settings, settings.failover_gate_of[order.component], order.failover_order)
        try:
            self._drains.drain(drain, order.undo, replace(call, token=_drain_token(order)))
        except TimedOutError as error:
            if drain.on_timeout is OnTimeout.ABORT:
                raise
            return StepOutcome(order.token, Result.DONE, f"{error}; going on, as on_timeout says")
        return None

    def _restart(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        call = self._call_for_a_remedy(order, settings, call)
        if order.command:
            restart = partial(self._runner.run, order.command, call)
        else:
            driver = driver_for(order.component, settings.components[order.component])
            restart = partial(driver.restart, order, self._runner, call)
        return self._while_drained(order, settings, restart)

    def _reload(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        call = self._call_for_a_remedy(order, settings, call)
        if order.command:
            token = f"reload {order.component}"
            self._runner.rejoin(token, call.timeout)  # this can take long, so it comes before the last look
            reload = partial(self._runner.run, order.command, replace(call, token=token))
        elif order.signal:
            reload = partial(in_place.signal_main, order, self._boot)
        else:
            driver = driver_for(order.component, settings.components[order.component])
            reload = partial(driver.reload, order, self._runner, call)

        def reload_and_wait() -> None:
            with in_place.turning_over(order, call):
                reload()

        return self._while_drained(order, settings, reload_and_wait)

    def _recycle(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        call = self._call_for_a_remedy(order, settings, call)
        return self._while_drained(order, settings, partial(in_place.recycle, order, self._boot, call))

    def _start_spare(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        """Starts a cold spare, to which the balancer is to send nothing until it is promoted."""
        assert order.spare
        spare = settings.components[order.spare]
        try:
            cold_spares.ensure_room_for(order.memory_needed)
            if spare.switched_by_balancer and not order.failed:
                self.switches.enforce(settings, settings.failover_gate_of[order.spare], [order.component])
        except HostError as error:
            return _blocked(order, error)
        cold_spares.start(order.spare, spare, order, self._runner, self._call_for_a_remedy(order, settings, call))
        return None

    def _stop_spare(self, order: StepOrder, settings: Settings, call: Call) -> None:
        if order.spare and (spare := settings.components.get(order.spare)):
            cold_spares.stop(order.spare, spare, self._runner, self._call_for_a_remedy(order, settings, call))

    def _stop(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome | None:
        component, call = settings.components[order.component], self._call_for_a_remedy(order, settings, call)
        return self._while_drained(
            order, settings, partial(cold_spares.stop, order.component, component, self._runner, call)
        )

    def _run_before(self, order: StepOrder, settings: Settings, call: Call) -> None:
        self._drains.keep_drained(order.undo)
        self._run_hook("before", settings.components[order.component].before, order, settings, call)

    def _run_after(self, order: StepOrder, settings: Settings, call: Call) -> None:
        if component := settings.components.get(order.spare or order.component):
            self._run_hook("after", component.after, order, settings, call)

    def _run_hook(
        self, key: str, command: tuple[str, ...] | None, order: StepOrder, settings: Settings, call: Call
    ) -> None:
        """Runs a hook, once the last run of it has ended. Unlike a remedy, it can be called off."""
        if command:
            call = replace(self._call_for_a_remedy(order, settings, call), cancelled=call.cancelled)
            self._runner.run_after_leftover(f"{key} {order.spare or order.component}", command, call)

    def _while_drained(self, order: StepOrder, settings: Settings, remedy: Callable[[], None]) -> StepOutcome | None:
        """Applies the remedy straight after a last look at the drain, or returns BLOCKED if that no longer holds.

        A decision and a write to the disk lie between the recheck and this step, and a balancer can be reloaded in that
        time. Nothing that waits may come between this look and the remedy.
        """
        drain = settings.components[order.component].drain
        self._drains.keep_drained(order.undo)
        try:
            if drain and order.undo and not order.failed:
                self._drains.drainer_for(drain).ensure_drained(drain)
        except HostError as error:
            return _blocked(order, error)
        remedy()
        return None

    def _call_for_a_remedy(self, order: StepOrder, settings: Settings, call: Call) -> Call:
        """Returns the call for a remedy, which names the main process in REJUVD_PID.

        The call cannot be called off, since that could leave the service stopped.
        """
        process = Process.from_identity(order.life, self._boot)
        environment = {**call.variables, "REJUVD_PID": str((process.pid if process else order.pid) or "")}
        return Call(settings.components[order.spare or order.component].restart_timeout, environment, token=order.token)

    def _rejoin(self, order: StepOrder, settings: Settings, _: Call) -> None:
        """Waits for a restart that an earlier rejuvd began."""
        if component := settings.components.get(order.component):
            self._runner.rejoin(order.token, component.restart_timeout)

    def _wait_until_healthy(self, order: StepOrder, settings: Settings, call: Call) -> None:
        name = order.spare or order.component
        if (component := settings.components.get(name)) and component.health:
            wait_until_healthy(component.health, self._runner, replace(call, timeout=component.health.timeout))
        elif component:
            driver_for(name, component).check_health(call, wait=True)

    def _probe(self, order: StepOrder, settings: Settings, call: Call) -> None:
        if order.component in settings.components:
            self._probe_once(order.component, order, settings, call)

    def _probe_once(self, name: str, order: StepOrder, settings: Settings, call: Call) -> None:
        """Raises `HostError` unless the named component passes its `health`, or else any check of its own."""
        component, call = (
            settings.components[name],
            replace(call, variables=variables(name, order.system, order.reason)),
        )
        if component.health:
            probe(component.health, self._runner, call)
        else:
            driver_for(name, component).check_health(call, wait=False)

    def _restore(self, order: StepOrder, settings: Settings, call: Call) -> StepOutcome:
        assert order.undo is not None
        component = settings.components.get(order.component)
        call = Call(call.timeout, call.variables, token=_drain_token(order))
        remark = self._drains.restore(order.undo, component.drain if component else None, call)
        return StepOutcome(order.token, Result.DONE, remark)


def _blocked(order: StepOrder, error: HostError) -> StepOutcome:
    return StepOutcome(order.token, Result.BLOCKED, f"{order.component} is blocked: {error}")


def _drain_token(order: StepOrder) -> str:
    return f"drain {order.component}"
