"""`promql:` takes figures from Prometheus, for a component that this host cannot see, or cannot see all of."""

from typing import Any

from rejuvd.config.components import Component
from rejuvd.config.queries import ASKED, Queries
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.host.clients import promql
from rejuvd.host.errors import HostError
from rejuvd.host.scan import HostScan, Poll, Workload
from rejuvd.host.signals.base import PolledSource

# The field of `Usage` that each query gives.
_FIELDS = {"cpu": "cpu", "memory": "memory", "disk": "disk", "leak": "signal", "leak_limit": "signal_limit"}


class PrometheusSource(PolledSource):
    no_reply_yet = "Prometheus has not answered yet"

    @classmethod
    def request(cls, component: Component) -> Queries:
        assert component.promql
        return component.promql

    @classmethod
    def poll(cls, component: Component, now: float) -> Poll:
        """Asks each query. Beside a unit or a process, one that gives no number does not hold up the others."""
        queries, answers, fault = cls.request(component), {}, ""
        for key in (key for key in ASKED if getattr(queries, key)):
            try:
                answers[key] = promql.ask(queries, key)
            except HostError as error:
                fault = fault or str(error)
                if queries.started or not isinstance(error, promql.QueryError):
                    break
        return Poll(now, answers, fault)

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        """Adds the queries' figures. If one fails, a component that this host sees stays up, and its detail says so.

        One that only Prometheus sees becomes unknown, unless it has just been restarted: a new life's figures take
        some scrapes to appear, and its renewal does not wait for them.
        """
        poll, queries = scan.polls[self.name, "prometheus"], self.request(self.component)
        asked = [key for key in _FIELDS if getattr(queries, key)]
        if poll.fault and not queries.started:
            unread = ", ".join(key for key in asked if key not in poll.answers)
            remark = f"{unread} cannot be read from Prometheus: {poll.fault}"
            status = status._replace(detail=f"{status.detail}; {remark}" if status.detail else remark)
        elif poll.fault and self.name not in scan.restarted:
            return status if status.crashes else ComponentStatus(Condition.UNKNOWN, detail=poll.fault)
        return status._replace(usage=self._usage(status, poll, asked)) if scan.sample else status

    def _usage(self, status: ComponentStatus, poll: Poll, asked: list[str]) -> Usage:
        """Returns the usage with the figures that the queries give, or None for each that failed or is too old.

        It never leaves a local figure where a query stands in for it, or the two would be mixed in one trend.
        """
        answers = dict(poll.answers) if poll.asked >= status.started else {}
        if "leak_limit" not in answers:  # a sample without a limit would take away the leak's deadline
            answers.pop("leak", None)
        values: dict[str, Any] = {_FIELDS[key]: answers[key].value if key in answers else None for key in asked}
        return (status.usage or Usage(memory_limit=self.component.memory_limit))._replace(**values)
