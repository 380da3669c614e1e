"""The fields of `rejuvd report --json`."""

from collections.abc import Sequence
from typing import Any

from rejuvd.cli.report.wording import Period
from rejuvd.config.quantities import format_time
from rejuvd.core.measure.runs import Run
from rejuvd.core.messages.events import Event
from rejuvd.offline.leak_evidence import LeakEvidence
from rejuvd.offline.report import Account

_LISTS = ("restarts", "remedies", "other_restarts", "failed_restarts", "proposals", "alerts", "cures")
_UNITS = {"SIZE": "bytes", "DURATION": "seconds", "PERCENT": "ratio"}


def report_of(period: Period, accounts: Sequence[Account]) -> dict[str, Any]:
    failures = [failure for account in accounts for failure in account.failures]
    return {
        "since": _time(period.since),
        "until": _time(period.until),
        "recorded_from": _time(period.recorded_from),
        "totals": {
            "failures": len(failures),
            "failures_after_a_proposal": sum(failure.proposed is not None for failure in failures),
            **{field: sum(len(getattr(account, field)) for account in accounts) for field in _LISTS},
        },
        "components": {account.name: _account(account) for account in accounts},
    }


def _account(account: Account) -> dict[str, Any]:
    return {
        "failures": [_event(event) | {"restart_proposed": _time(proposed)} for event, proposed in account.failures],
        **{field: list(map(_event, getattr(account, field))) for field in _LISTS},
        "leaks": {leak.signal: _leak(leak) for leak in account.leaks},
        "runs": list(map(_run, account.runs)),
    }


def _event(event: Event) -> dict[str, Any]:
    return {"time": _time(event.time), "component": event.component, "reason": event.reason}


def _leak(leak: LeakEvidence) -> dict[str, Any]:
    latest, first, process = leak.latest, leak.runs[0], leak.process
    return {
        "is_leak": leak.is_a_leak,
        "began": _time(leak.began),
        "version": first.version or None,
        "program": first.program or None,
        "version_before": leak.version_before and leak.version_before.version,
        "runs": len(leak.runs),
        "unit": _UNITS.get(latest.unit),
        "rate_per_second": latest.rate,
        "rate_interval": [latest.low, latest.high],
        "limit": latest.limit,
        "follows": leak.load and leak.load.follows,
        "process": process
        and {"pid": process.pid, "name": process.name, "first_bytes": process.first, "last_bytes": process.last},
        "growth_bytes": {kind: round(size) for kind, size in leak.kinds.items()},
    }


def _run(run: Run) -> dict[str, Any]:
    return {
        "component": run.component,
        "started": _time(run.started),
        "last_seen": _time(run.last_seen),
        "ending": run.ending,
        "version": run.version or None,
        "peak_memory_bytes": max((round(point.peak) for point in run.points), default=None),
        "leaks": [signal for signal, growth in run.growth.items() if growth.is_a_leak],
    }


def _time(time: float | None) -> str | None:
    return None if time is None else format_time(time)
