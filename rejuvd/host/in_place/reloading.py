"""Tells a master to reload, and waits for the new workers that a reload brings."""

from collections.abc import Iterator
from contextlib import contextmanager

from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.commands import Call
from rejuvd.host.clients.procfs import Process, is_alive
from rejuvd.host.errors import HostError
from rejuvd.host.in_place.signalling import send
from rejuvd.host.in_place.turnover import Turnover, pool_under

_TO_BEGIN = 3.0  # seconds without any change, after which the reload is taken to leave the workers alone
_TO_FILL = 1.5  # seconds without any, after which a pool of new workers is taken to be smaller than the old one
_STALLED = 35.0  # seconds without any, after which the rest is not waited for. gunicorn gives an old worker 30


def signal_main(order: StepOrder, boot: str) -> None:
    """Sends `order.signal` to the master: the main process, or the one that it wraps. Raises `HostError` if not."""
    if not order.pid:
        raise HostError(f"it has no main process to send {order.signal} to")
    pool = pool_under(order.pid)
    if pool is None or not _is_same_life(order, boot) or not send(order.signal, pool.master.process):
        raise HostError(f"its main process, {order.pid}, has ended, so {order.signal} was not sent")


@contextmanager
def turning_over(order: StepOrder, call: Call) -> Iterator[None]:
    """Notes the workers on entering, and on leaving waits until new ones have started in their place.

    It gives up in silence, since what the reload has achieved is measured afterwards.
    """
    pool = pool_under(order.pid) if order.pid else None
    turnover = Turnover(pool) if pool and pool.workers else None
    yield
    if turnover:
        _await_new_workers(turnover, call)


def _is_same_life(order: StepOrder, boot: str) -> bool:
    """Says whether `order.pid` is still the process that `order.life` names. A unit's life names none."""
    if ":" not in (order.life or ""):
        return True
    main = Process.from_identity(order.life, boot)
    return main is not None and main.pid == order.pid and is_alive(main)


def _await_new_workers(turnover: Turnover, call: Call) -> None:
    untouched = progress = (turnover.size, 0)
    changed_at = 0.0
    for now in turnover.looks(call):
        if not turnover.has_master or (not turnover.old and turnover.serving >= turnover.size):
            return
        latest = (len(turnover.old), min(len(turnover.started), turnover.size))
        if latest != progress or (turnover.starting and len(turnover.started) < turnover.size):
            progress, changed_at = latest, now
        if progress == untouched:
            patience = _TO_BEGIN
        elif not turnover.old and (turnover.started or turnover.is_elastic):
            patience = _TO_FILL
        else:
            patience = _STALLED
        if now - changed_at >= patience:
            return
