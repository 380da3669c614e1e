"""The sentences of a report. Times are in the local zone."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from rejuvd.config.quantities import DAY, counted, format_duration, format_size, per_unit_of_time
from rejuvd.config.signals import Unit
from rejuvd.core.measure.runs import Growth, Run
from rejuvd.offline.leak_evidence import LeakEvidence
from rejuvd.offline.report import Account, Failure, ending_in_words

MOST_LISTED = 10  # of one kind. The JSON has all
RUN_HEADINGS = ("STARTED", "RAN FOR", "VERSION", "PEAK MEMORY", "GROWTH", "ENDED")
_KINDS = {
    "private": "private memory, such as a heap or buffers",
    "shared": "shared memory and tmpfs",
    "kernel": "the kernel's memory, such as sockets and pipes",
    "heap": "the JVM's live heap",
}
_WORTH_NAMING = 0.1  # of the growth


class Period(NamedTuple):
    since: float
    until: float
    recorded_from: float | None  # the time of the oldest event that is kept


def date(time: float) -> str:
    return datetime.fromtimestamp(time).astimezone().strftime("%Y-%m-%d %H:%M:%S")


def summary(period: Period, accounts: Sequence[Account]) -> Iterator[str]:
    """Yields the sentences on the whole host."""
    zone = datetime.fromtimestamp(period.until).astimezone().strftime("%Z")
    start = max(period.since, period.recorded_from or period.since)
    yield f"From {date(start)} to {date(period.until)} {zone}" + (
        "." if start == period.since else ", which is all that is recorded."
    )
    failures = [failure for account in accounts for failure in account.failures]
    restarts, remedies, proposals = (
        sum(len(getattr(account, field)) for account in accounts) for field in ("restarts", "remedies", "proposals")
    )
    gentle = f" and applied {counted(remedies, 'remedy')} in place" if remedies else ""
    yield f"There {'was' if len(failures) == 1 else 'were'} {counted(len(failures), 'failure')}."
    yield f"rejuvd made {counted(restarts, 'restart')}{gentle}."
    if alerts := sum(len(account.alerts) for account in accounts):
        yield f"It raised {counted(alerts, 'alert')}."
    foreseen = sum(failure.proposed is not None for failure in failures)
    if proposals or foreseen:
        yield f"In a dry run or under watch_only, it proposed {counted(proposals, 'restart')}."
        if failures:
            yield f"A proposed restart came before {foreseen} of {len(failures)} failures, in the run that failed."
    if foreseen:
        yield "Health checks, blockers and limits are not tried for a proposal, so they might have held it back."


def sections(account: Account) -> Iterator[tuple[str, list[str]]]:
    """Yields each heading of an account with its lines, and leaves out those that have none."""
    yield from (("Leak" if leak.is_a_leak else "Growth", list(_about_a_leak(account, leak))) for leak in account.leaks)
    lists = {
        "Alerts": account.alerts,
        "Stopped leaking": account.cures,
        "Restarts by rejuvd": account.restarts,
        "Remedies in place": account.remedies,
        "Restarts that went wrong": account.failed_restarts,
        "Proposed, and not made": account.proposals,
        "Started by others": account.other_restarts,
    }
    lines = {"Failures": [_about_a_failure(account, failure) for failure in account.failures]}
    lines |= {
        heading: [_line(account, each.time, each.component, each.reason) for each in events]
        for heading, events in lists.items()
    }
    for heading, each in lines.items():
        if each:
            latest = f", of which these are the last {MOST_LISTED}" if len(each) > MOST_LISTED else ""
            yield f"{heading}: {len(each)}{latest}", each[-MOST_LISTED:]


def _line(account: Account, time: float, component: str | None, text: str) -> str:
    return f"{date(time)}  {'' if component in (None, account.name) else f'{component}: '}{text}"


def _about_a_failure(account: Account, failure: Failure) -> str:
    event, proposed = failure
    lead = "" if proposed is None else f". A restart had been proposed {format_duration(event.time - proposed)} before"
    return _line(account, event.time, event.component, event.reason + lead)


def speed(growth: Growth, rate: float) -> str:
    """Returns a rate of this signal, in the longest unit of time that it would take to reach the limit."""
    lasts = growth.limit / growth.rate if growth.limit and growth.rate > 0 else DAY
    seconds, words = per_unit_of_time(lasts)
    return f"{'-' if rate < 0 else ''}{Unit[growth.unit].spell(abs(rate) * seconds)} {words}"


def _about_a_leak(account: Account, leak: LeakEvidence) -> Iterator[str]:
    latest, first = leak.latest, leak.runs[0]
    limit = f", towards a limit of {Unit[latest.unit].spell(latest.limit)}" if latest.limit else ""
    verb = "grows" if leak.runs[-1].ending is None else "grew"
    yield (
        f"Its {leak.signal.replace('_', ' ').replace('jvm', 'JVM')} {verb} by {speed(latest, latest.rate)} "
        f"(from {speed(latest, latest.low)} to {speed(latest, latest.high)}){limit}."
    )
    if not leak.is_a_leak:
        yield "That is not yet enough evidence of a leak. It may stop by itself."
    whose = "" if first.component == account.name else f" of {first.component}"
    yield f"It is first recorded at {date(leak.began)}, in a run{whose} that began at {date(first.started)}."
    if first.version:
        yield f"That run was of version {_version(first)}."
    if before := leak.version_before:
        watched = format_duration(before.last_seen - before.started)
        yield f"The version before was {_version(before)}. None of its runs showed it, and the last ran for {watched}."
    yield f"It has shown in {counted(len(leak.runs), 'run')}."
    if leak.signal in ("memory", "jvm_heap"):
        yield _about_the_load(leak)
    if process := leak.process:
        sizes = f"from {format_size(process.first)} to {format_size(process.last)}"
        yield f"Process {process.pid} ({process.name}) grew most in the last such run, {sizes}."
    total = sum(size for size in leak.kinds.values() if size > 0)
    if named := [(kind, size) for kind, size in leak.kinds.items() if total and size >= _WORTH_NAMING * total]:
        yield f"The growth is in {'; and '.join(f'{_KINDS[kind]} ({size / total:.0%})' for kind, size in named)}."


def _version(run: Run) -> str:
    return f"{run.version} ({run.program})" if run.program else run.version


def _about_the_load(leak: LeakEvidence) -> str:
    if (load := leak.load) is None:
        return "Whether it follows time or load cannot be told: its CPU hardly varied, or the record is too short."
    verdict = f"It follows {load.follows}" if load.follows else "Whether it follows time or load is not clear"
    return (
        f"{verdict}: {speed(leak.latest, load.busy_rate)} while it used {load.busy_cpu:.0%} of a core, "
        f"and {speed(leak.latest, load.quiet_rate)} at {load.quiet_cpu:.0%}."
    )


def run_rows(account: Account) -> list[tuple[str, ...]]:
    """Returns the cells of the account's last runs, under `RUN_HEADINGS`."""
    return [
        (
            date(run.started) + ("" if run.component == account.name else f" {run.component}"),
            format_duration(max(run.last_seen - run.started, 0)),
            run.version or "-",
            format_size(max(point.peak for point in run.points)) if run.curve else "-",
            ", ".join(f"{signal} {speed(each, each.rate)}" for signal, each in run.growth.items()) or "-",
            ending_in_words(run),
        )
        for run in account.runs[-MOST_LISTED:]
    ]


def about_the_quiet(accounts: Sequence[Account]) -> str | None:
    names = [account.name for account in accounts if account.is_quiet]
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return f"No failure, restart or leak is recorded of {', '.join(names[:MOST_LISTED])}{more}." if names else None
