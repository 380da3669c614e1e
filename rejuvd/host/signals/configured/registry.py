"""The reader for each kind of entry under `signals:`."""

from collections.abc import Hashable, Mapping

from rejuvd.config.signals import Signal
from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CannotRunError
from rejuvd.host.signals.configured.base import Reader
from rejuvd.host.signals.configured.command import CommandReader
from rejuvd.host.signals.configured.http import LatencyReader
from rejuvd.host.signals.configured.metrics import MetricsReader

READERS: dict[str, type[Reader]] = {"metrics": MetricsReader, "command": CommandReader, "http": LatencyReader}


class _UnknownReader(Reader):
    def read(self, runner: Runner, call: Call) -> Mapping[str, Gauge]:
        (signal,) = self.signals.values()
        raise CannotRunError(f"rejuvd cannot read a signal of the kind {signal.kind}")


def readers_for(signals: Mapping[str, Signal]) -> list[Reader]:
    """Returns as few readers as serve all of one component's signals. One of an unknown kind gives an error."""
    groups: dict[tuple[type[Reader], Hashable], dict[str, Signal]] = {}
    for name, signal in signals.items():
        kind = READERS.get(signal.kind, _UnknownReader)
        groups.setdefault((kind, kind.shared_by(name, signal)), {})[name] = signal
    return [kind(group) for (kind, _), group in groups.items()]
