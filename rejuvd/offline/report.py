"""Sums up the history and the recorded runs for `rejuvd report`. It claims only what those show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rejuvd.core.measure.lives import Ending
from rejuvd.core.measure.runs import Run
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.offline.leak_evidence import LeakEvidence, leaks_in

KINDS = (
    EventKind.FAILURE,
    EventKind.ALERT,
    EventKind.RESTART,
    EventKind.RELOAD,
    EventKind.FAILED,
    EventKind.WOULD_REJUVENATE,
    EventKind.LEAK_STOPPED,
)
_BY_REJUVD = "rejuvd "  # begins the reason of each restart that rejuvd has made, in every release


class Failure(NamedTuple):
    event: Event
    proposed: float | None  # when a dry run had said that it would restart the run that failed


class Account(NamedTuple):
    """What happened to one component, or to the members of one set, or to a system as a whole."""

    name: str
    failures: Sequence[Failure]
    restarts: Sequence[Event]  # by rejuvd
    remedies: Sequence[Event]  # that left it running
    other_restarts: Sequence[Event]
    failed_restarts: Sequence[Event]
    proposals: Sequence[Event]
    alerts: Sequence[Event]
    leaks: Sequence[LeakEvidence]
    cures: Sequence[Event]
    runs: Sequence[Run]

    @property
    def is_quiet(self) -> bool:
        done = (self.restarts, self.remedies, self.other_restarts, self.failed_restarts, self.proposals, self.alerts)
        return not any((self.failures, *done, self.leaks, self.cures))


def accounts_of(events: Sequence[Event], runs: Sequence[Run], since: float, only: str | None) -> list[Account]:
    """Returns the accounts of the time from `since` on, those with the most failures first.

    Members count under their set, unless one is asked for. When a leak began is sought in all the runs that are kept.
    """
    set_of: Mapping[str | None, str] = {run.component: run.set for run in runs if run.set and run.component != only}
    events_by_name, runs_by_name = defaultdict(list), defaultdict(list)
    for event in events:
        if event.time >= since and (name := set_of.get(event.component) or event.component or event.system):
            events_by_name[name].append(event)
    for run in runs:
        runs_by_name[set_of.get(run.component, run.component)].append(run)
    names = [only] if only else dict.fromkeys([*runs_by_name, *events_by_name])
    accounts = (_account(name, events_by_name[name], runs_by_name[name], since) for name in names)
    present = (account for account in accounts if account.runs or not account.is_quiet)
    return sorted(present, key=lambda account: (-len(account.failures), not account.leaks, account.name))


def _account(name: str, events: Sequence[Event], runs: Sequence[Run], since: float) -> Account:
    def of_kind(kind: EventKind) -> list[Event]:
        return [event for event in events if event.kind is kind]

    proposed = {(run.component, time): run.proposed for run in runs for time in run.failures}
    restarts = of_kind(EventKind.RESTART)
    return Account(
        name,
        failures=[
            Failure(event, proposed.get((event.component or "", event.time))) for event in of_kind(EventKind.FAILURE)
        ],
        restarts=[event for event in restarts if event.reason.startswith(_BY_REJUVD)],
        remedies=of_kind(EventKind.RELOAD),
        other_restarts=[event for event in restarts if not event.reason.startswith(_BY_REJUVD)],
        failed_restarts=of_kind(EventKind.FAILED),
        proposals=of_kind(EventKind.WOULD_REJUVENATE),
        alerts=of_kind(EventKind.ALERT),
        leaks=leaks_in(runs, since),
        cures=of_kind(EventKind.LEAK_STOPPED),
        runs=[run for run in runs if run.last_seen >= since or run.ending is None],
    )


def ending_in_words(run: Run) -> str:
    words: Mapping[str | None, str] = {
        None: "still running",
        Ending.FAILURE: "failed",
        Ending.REJUVENATION: "restarted by rejuvd",
        Ending.RESTART: "restarted by someone else",
        Ending.STOP: "stopped",
        Ending.DEPENDENCY: "went down with something that it depends on",
        Ending.REBOOT: "the host rebooted",
        Ending.UNSEEN: "ended while rejuvd could not look",
        Ending.REMOVED: "no longer watched",
    }
    return words.get(run.ending, str(run.ending))
