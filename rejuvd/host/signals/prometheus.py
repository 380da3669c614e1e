"""`promql:` takes figures from Prometheus, for a component that this host cannot see, or cannot see all of."""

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
        queries, answers = cls.request(component), {}
        try:
            for key in ASKED:
                if getattr(queries, key):
                    answers[key] = promql.ask(queries, key)
        except HostError as error:
            return Poll(now, answers, str(error))
        return Poll(now, answers)

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        """Makes the component unknown if a query fails, unless it has just been restarted.

        A new life's figures take some scrapes to appear, and its renewal does not wait for them.
        """
        poll = scan.polls[self.name, "prometheus"]
        if poll.fault and self.name not in scan.restarted:
            return status if status.crashes else ComponentStatus(Condition.UNKNOWN, detail=poll.fault)
        return status._replace(usage=self._usage(status, poll)) if scan.sample else status

    def _usage(self, status: ComponentStatus, poll: Poll) -> Usage:
        """Returns the usage with the figures that the queries give, or None for each if the poll failed or is too old.

        It never leaves a local figure where a query stands in for it, or the two would be mixed in one trend.
        """
        fresh, queries = not poll.fault and poll.asked >= status.started, self.request(self.component)
        asked = {key: field for key, field in _FIELDS.items() if getattr(queries, key)}
        values = {field: poll.answers[key].value if fresh else None for key, field in asked.items()}
        return (status.usage or Usage(memory_limit=self.component.memory_limit))._replace(**values)
