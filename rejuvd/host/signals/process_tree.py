"""Measures the CPU, memory, disk I/O, descriptors and threads of a component's processes, and finds its workers."""

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import CeilingSource, ComponentStatus, Usage
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource
from rejuvd.host.signals.tree_meter import TreeMeter
from rejuvd.host.signals.worker_meter import WorkerMeter


class ProcessTreeSource(SignalSource):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._life: str | None = None
        self._meter = TreeMeter()
        self._workers: WorkerMeter | None = None  # made when it first has more than one process

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        if status.life != self._life:
            self._life, self._meter, self._workers = status.life, TreeMeter(), None
        usage = self._measure(workload, scan) if scan.sample else None
        if usage and len(workload.processes) > 1:
            self._workers = self._workers or WorkerMeter()
            usage = usage._replace(workers=self._workers.measure(status.pid, workload.processes, self._meter, scan))
        return status._replace(usage=usage, detail=status.detail or self._meter.note)

    def _measure(self, workload: Workload, scan: HostScan) -> Usage:
        component, meter, processes, own = self.component, self._meter, workload.processes, workload.placement.own
        followed = component.leaks
        cpu, memory, disk = meter.measure(processes, scan.table.time, workload.memory, among=scan.components)
        shared, kernel = meter.shared, None
        if own and (charges := [charge for group in own if (charge := scan.cgroup_memory.charge(group))]):
            # What a process took before it moved to its cgroup stays charged to the old one, so the tree may show more.
            memory = max(memory or 0, sum(charge.total for charge in charges))
            shared = max(shared or 0, sum(charge.shared for charge in charges))
            kernel = sum(charge.kernel for charge in charges) or None
        wants_descriptors = followed.descriptors or followed.threads or component.has_rule_on("descriptors")
        descriptors = meter.descriptors() if wants_descriptors else (None, None)
        if component.promql and component.promql.memory:
            shared = kernel = None  # they are no part of the query's figure
        wants_threads = followed.threads or (component.restart_when and component.has_rule_on("threads"))
        threads = sum(entry.threads for entry in processes.values()) if wants_threads else 0
        ceiling, source, reason = (memory or 0) + scan.available_memory, CeilingSource.HOST, "what the host can give"
        if component.memory_limit is not None and component.memory_limit <= ceiling:
            ceiling, source, reason = component.memory_limit, CeilingSource.CONFIG, Usage().memory_limit_reason
        return Usage(
            cpu,
            memory,
            disk,
            ceiling,
            *descriptors,
            threads or None,
            memory_limit_source=source,
            memory_limit_reason=reason,
            memory_shared=shared,
            memory_kernel=kernel,
            processes=meter.largest(),
        )
