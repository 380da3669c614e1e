"""A signal with `metrics:` is the sum of the series that its selector picks from the service's own metrics."""

import math
from collections.abc import Hashable, Iterable, Mapping

from rejuvd.config.printable import printable
from rejuvd.config.selectors import Selector
from rejuvd.config.signals import LARGEST, Signal
from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.pattern_searches import PatternSearches
from rejuvd.host.errors import HostError
from rejuvd.host.signals.configured.base import Reader
from rejuvd.host.signals.configured.exposition import Exposition
from rejuvd.host.signals.configured.selection import Searches, Selection

_MOST_MIB = 16
_ACCEPT = "text/plain;version=0.0.4,application/openmetrics-text;version=1.0.0;q=0.5,*/*;q=0.1"
_MOST_COMPARED = 10
_LONGEST_SHOWN = 200


class MetricsReader(Reader):
    def __init__(self, signals: Mapping[str, Signal]) -> None:
        super().__init__(signals)
        given = (part for signal in signals.values() for part in (signal.name, signal.limit))
        self._searches: dict[Selector, Searches] = {
            selector: {matcher: PatternSearches() for matcher in selector.matchers if matcher.pattern}
            for selector in given
            if isinstance(selector, Selector)
        }

    @classmethod
    def shared_by(cls, name: str, signal: Signal) -> Hashable:
        return signal.metrics, signal.trust

    def read(self, runner: Runner, call: Call) -> Mapping[str, Gauge]:
        """Fetches the metrics once. A selector that gives no figure costs no other."""
        selections = {selector: Selection(selector, searches) for selector, searches in self._searches.items()}
        exposition = Exposition(selections.values())
        self._fetch(exposition, call.timeout)
        gauges = {}
        for name, signal in self.signals.items():
            assert signal.name
            value, limit, errors = None, signal.fixed_limit, []
            try:
                value = _figure(selections[signal.name], exposition, is_limit=False)
            except HostError as error:
                errors.append(str(error))
            if isinstance(signal.limit, Selector):
                try:
                    limit = _figure(selections[signal.limit], exposition, is_limit=True)
                except HostError as error:
                    errors.append(f"its limit cannot be read: {error}")
            gauges[name] = Gauge(value, limit, printable(errors[0]) if errors else "")
        return gauges

    def _fetch(self, exposition: Exposition, timeout: float) -> None:
        from rejuvd.host.clients import web

        signal = next(iter(self.signals.values()))
        url = signal.metrics
        assert url
        with web.opened(url, timeout, signal.trust, accept=_ACCEPT) as response:
            if response.status != 200:
                raise HostError(f"{url} answered with status {response.status}")
            exposition.read(response.pieces(_MOST_MIB << 20))
            if response.received > _MOST_MIB << 20:
                raise HostError(f"{url} answered with more than the limit of {_MOST_MIB} MiB of metrics")
        if not exposition.names:
            raise HostError(f"{url} answered with no metrics in Prometheus's text format")


def _figure(selection: Selection, exposition: Exposition, *, is_limit: bool) -> float:
    """Returns the sum of the selected series. Raises `HostError` if there is none, or it is of no use."""
    selector = selection.selector
    if (total := selection.total()) is None:
        if selection.examples:
            nearest = _nearest(str(selector), selection.examples, 0.0)
            raise HostError(f"no series matches {selector}; the nearest is {nearest}")
        nearest = _nearest(selector.metric, exposition.names, 0.6)
        raise HostError(f"there is no metric {selector.metric}{f'; the nearest is {nearest}' if nearest else ''}")
    # A JVM gives -1 as the maximum of a pool that has none of its own, such as G1's eden.
    is_maximum = is_limit or "max" in selector.metric.split("_")
    value = total.without_minus_ones if is_maximum else total.value
    if math.isnan(value):
        raise HostError(f"{selector} is NaN")
    if abs(value) > LARGEST:
        raise HostError(f"{selector} is infinite")
    if (is_limit and value <= 0) or (is_maximum and not value and total.value):
        raise HostError(f"{selector} is {max(total.value, -1):g}, which means that there is no maximum")
    return value


def _nearest(wanted: str, found: Iterable[str], likeness: float) -> str:
    """Returns the text that is most like the wanted one, or "". A rough measure comes first, since difflib is slow."""
    import difflib  # only a fault needs it

    wanted = wanted[:_LONGEST_SHOWN]
    triples = {wanted[start : start + 3] for start in range(0, len(wanted), 2)}
    ranked = sorted(found, key=lambda text: (len([part for part in triples if part not in text]), len(text), text))
    candidates = [text[:_LONGEST_SHOWN] for text in ranked[:_MOST_COMPARED]]
    return next(iter(difflib.get_close_matches(wanted, candidates, 1, likeness)), "")
