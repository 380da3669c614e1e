"""A healthy JVM fills its heap with garbage, so its size says nothing. What it keeps after collections is followed."""

from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clock import since_boot
from rejuvd.host.errors import HostError
from rejuvd.host.runtimes import hsperfdata
from rejuvd.host.runtimes.base import MIB, Reading, Runtime
from rejuvd.host.runtimes.jvm_collectors import heap_in
from rejuvd.host.runtimes.jvm_options import JvmOptions
from rejuvd.host.runtimes.launch import Launch, maps_of
from rejuvd.host.runtimes.live_heap import LiveHeap
from rejuvd.host.runtimes.sizes import Sizes

_WITH_TABLES = 1.1  # the heap with the collector's tables, as a share of the heap
_OUTSIDE_THE_HEAP = 256 * MIB  # classes, compiled code and stacks
_STARTING = 30.0  # seconds in which a JVM may not have published its counters yet
_OTHER_WAY = "or give its heap under signals"


class Jvm(Runtime):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        options = JvmOptions(launch)
        self._heap_size = options.heap_size
        self._hidden_by = options.hides_counters
        self._file: hsperfdata.PerfData | None = None
        self._is_searching = True
        self._live = LiveHeap()

    def read(self, sizes: Sizes) -> Reading:
        gauge = self._gauge()
        plateau = _WITH_TABLES * self._heap_size + _OUTSIDE_THE_HEAP
        return Reading(plateau=plateau, live_heap=gauge, heap_size=self._heap_size)

    def _gauge(self) -> Gauge:
        if self._hidden_by:
            return Gauge(None, error=f"the JVM hides its heap with {self._hidden_by}; remove that option, {_OTHER_WAY}")
        is_starting = since_boot() - self.process.started < _STARTING
        if self._file is None and self._is_searching:
            path = hsperfdata.path_in(maps_of(self.process.pid))
            self._file = hsperfdata.PerfData(self.process.pid, path) if path else None
            self._is_searching = is_starting
        if self._file is None:
            advice = "run rejuvd as root, and the JVM with -XX:+UsePerfData, a user in /etc/passwd and a writable /tmp"
            return Gauge(None, error="" if is_starting else f"the JVM shows no hsperfdata file; {advice}, {_OTHER_WAY}")
        try:
            counters = self._file.read()
        except HostError as error:
            advice = f"restart the JVM to have it made again, {_OTHER_WAY}"
            return Gauge(None, error=f"cannot read the JVM's {self._file.path}: {error}; {advice}")
        if (heap := heap_in(counters) if counters else None) is None:
            advice = "give its heap under signals"
            return Gauge(None, error="" if is_starting else f"the JVM's {self._file.path} shows no heap; {advice}")
        self._heap_size = heap.size
        return Gauge(self._live.measure(heap), heap.usable)
