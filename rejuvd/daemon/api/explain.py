"""Gathers what the core needs to explain a system: the state, its history, and a worker for a hard tree."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from rejuvd.core.cycle import view_of
from rejuvd.core.messages.events import Event
from rejuvd.core.messages.requests import Request, RequestKind
from rejuvd.core.report import risk_shares
from rejuvd.core.report.explain import MOVING, explain
from rejuvd.core.report.protection import protection_of
from rejuvd.core.schedule.operator_requests import unknown_name
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage import queries
from rejuvd.daemon.tasks import subprocesses
from rejuvd.errors import InputError, RejuvdError

# Together, these two are less than the time for which the command waits.
_WAIT_FOR_THE_WORKER = 5.0
_WORKER_TIMEOUT = 20.0
_MOST_IN_THE_DAEMON = 100  # members. Working out the risk shares of more would compete with the tick
_worker = threading.Lock()  # allows one worker at a time, since each takes as much memory as the daemon


def explanation_of(engine: Engine, database: Path, name: str | None) -> dict[str, Any]:
    """Returns what `rejuvd explain` shows of a system, or of the one that a set or a member is in.

    Raises `InputError` for any other name.
    """
    cycle = view_of(engine.state, engine.clock.now(), engine.unable)
    if name is None:
        raise InputError("Name the system to explain.")
    if name in cycle.settings.missions:
        raise InputError(f"{name} is a mission, which has no deadline; `rejuvd status` says what it does.")
    settings, subject = cycle.settings, None
    if name not in settings.systems and (name in settings.sets or name in settings.set_of):
        subject, name = settings.set_of.get(name) and name, settings.system_in_charge_of(settings.members_of(name)[0])
    if unknown := unknown_name(cycle.settings, Request("", RequestKind.REJUVENATE, name)):
        raise InputError(unknown)
    events: list[Event] = []
    with suppress(RejuvdError), queries.reading(database) as connection:  # the rest is worth having without them
        events = queries.last_events(connection, name, cycle.settings.systems[name].members, MOVING)
    member = subject and {"name": subject, **protection_of(cycle, subject)._asdict()}
    return explain(cycle, name, _risk_from(risk_shares.risk_job_for(cycle, name)), events) | {"member": member}


def _risk_from(job: risk_shares.RiskJob | str) -> risk_shares.Risk | str:
    """Returns the members' shares of the risk, or a text that says why there are none. A hard job goes to a worker."""
    if isinstance(job, str):
        return job
    if not job.is_hard and len(job.members) <= _MOST_IN_THE_DAEMON:
        return job.run()
    if not _worker.acquire(timeout=_WAIT_FOR_THE_WORKER):
        return "those for another `rejuvd explain` are being worked out, so ask again"
    try:
        return subprocesses.run_in_worker(job, _WORKER_TIMEOUT)
    except OSError as error:
        return f"they could not be worked out within {_WORKER_TIMEOUT:g}s ({error})"
    finally:
        _worker.release()
