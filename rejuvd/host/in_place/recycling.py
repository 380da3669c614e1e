"""Replaces one worker: signals it, and waits for the master to put another in its place."""

from rejuvd.config.quantities import format_duration
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Call
from rejuvd.host.clients.procfs import Process, is_running
from rejuvd.host.errors import CancelledError, HostError, TimedOutError
from rejuvd.host.in_place.signalling import send
from rejuvd.host.in_place.turnover import Turnover, pool_under

_PATIENCE = 15.0  # seconds with nothing starting. Puma and Celery look for a missing worker every five
_ELASTIC_PATIENCE = 1.5  # likewise for a pool that need not replace it. php-fpm looks every second


def recycle(order: StepOrder, boot: str, call: Call) -> None:
    """Signals `order.worker`, and returns once it has exited and its replacement has started.

    It does nothing if the worker has gone already. It raises `HostError` if that process is no worker of `order.pid`,
    if it does not exit, or if nothing takes its place.
    """
    if (worker := Process.from_identity(order.worker, boot)) is None:
        return
    pool = pool_under(order.pid)
    if not is_running(worker):
        return
    if pool is None or worker not in [entry.process for entry in pool.workers]:
        raise HostError(f"process {worker.pid} is no longer one of its workers, so it was not signalled")
    turnover = Turnover(pool)
    if send(order.signal, worker):
        _await_replacement(worker, order, turnover, call)


def _await_replacement(worker: Process, order: StepOrder, turnover: Turnover, call: Call) -> None:
    patience = _ELASTIC_PATIENCE if turnover.is_elastic else _PATIENCE
    last_busy, replaced_at = 0.0, None
    for now in turnover.looks(call):
        if not turnover.has_master:
            raise HostError(f"its master exited after {order.signal} was sent to worker {worker.pid}")
        if worker in turnover.old:
            last_busy = now
        elif turnover.started:
            # Others may be coming and going by themselves, so the pool need not ever be seen whole.
            replaced_at = now if replaced_at is None else replaced_at
            if turnover.serving >= turnover.size or now - replaced_at >= patience:
                return
        elif turnover.starting:
            last_busy = now
        elif now - last_busy >= patience:
            if turnover.is_elastic:
                return
            raise HostError(f"worker {worker.pid} exited, and none took its place within {format_duration(patience)}")
    _give_up(worker, order, turnover, call)


def _give_up(worker: Process, order: StepOrder, turnover: Turnover, call: Call) -> None:
    """Raises the error for a wait that was cut short, unless the pool serves as it should."""
    if call.cancelled.is_set():
        raise CancelledError(f"the wait for the replacement of worker {worker.pid} was called off")
    within = f"within {format_duration(call.timeout)}"
    if worker in turnover.old:
        raise TimedOutError(f"worker {worker.pid} did not exit {within} of {order.signal}")
    if not turnover.started and not turnover.is_elastic:
        what = "its replacement did not finish starting" if turnover.starting else "none took its place"
        raise TimedOutError(f"worker {worker.pid} exited, and {what} {within}")
