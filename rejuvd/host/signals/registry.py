"""The source for each kind that `Component.signal_sources` names."""

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import PolledSource, SignalSource
from rejuvd.host.signals.cgroup import CgroupSource
from rejuvd.host.signals.disk_space import DiskSpaceSource
from rejuvd.host.signals.freeze import FreezeSource
from rejuvd.host.signals.machine import MachineSource
from rejuvd.host.signals.process_tree import ProcessTreeSource
from rejuvd.host.signals.prometheus import PrometheusSource
from rejuvd.host.signals.runtime import RuntimeSource

SIGNAL_SOURCES: dict[str, type[SignalSource]] = {
    "process_tree": ProcessTreeSource,
    "cgroup": CgroupSource,
    "runtime": RuntimeSource,
    "freeze": FreezeSource,
    "machine": MachineSource,
    "disk_space": DiskSpaceSource,
    "prometheus": PrometheusSource,
}


class _UnknownSource(SignalSource):
    """Gives no figure, and says so in the component's detail."""

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        unknown = ", ".join(kind for kind in self.component.signal_sources if kind not in SIGNAL_SOURCES)
        return status._replace(detail=f"rejuvd has no signal source of the kind {unknown}")


def source_for(kind: str, name: str, component: Component) -> SignalSource:
    """Returns a new source of this kind for the component. For an unknown kind, that source gives no figure."""
    return SIGNAL_SOURCES.get(kind, _UnknownSource)(name, component)


def polled_sources_of(component: Component) -> dict[str, type[PolledSource]]:
    """Returns those of the component's sources that are asked beside the tick, by kind."""
    sources = {kind: SIGNAL_SOURCES.get(kind, _UnknownSource) for kind in component.signal_sources}
    return {kind: source for kind, source in sources.items() if issubclass(source, PolledSource)}
