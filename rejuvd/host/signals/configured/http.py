"""A signal with `http:` is the time that a URL takes to answer, from the connection to the end of the body."""

import time
from collections.abc import Mapping

from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError, TimedOutError
from rejuvd.host.signals.configured.base import Reader

_MOST_AWAITED = 1 << 20  # bytes of the body


class LatencyReader(Reader):
    def read(self, runner: Runner, call: Call) -> Mapping[str, Gauge]:
        """Returns the time to answer. No answer in time reads as the time-out, since that is a slow service."""
        from rejuvd.host.clients import web

        ((name, signal),) = self.signals.items()
        assert signal.http
        try:
            with web.opened(signal.http, signal.timeout, signal.trust) as response:
                if 200 <= response.status < 400:
                    for _ in response.pieces(_MOST_AWAITED):
                        pass
                    return {name: Gauge(min(time.monotonic() - response.asked, signal.timeout), signal.fixed_limit)}
        except TimedOutError:
            return {name: Gauge(signal.timeout, signal.fixed_limit)}
        raise HostError(f"{signal.http} answered with status {response.status}")
