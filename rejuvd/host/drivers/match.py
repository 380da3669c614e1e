"""`match: PATTERN` takes the oldest process whose command line matches as the main one."""

from rejuvd.core.messages.samples import Condition
from rejuvd.host.clients.procfs import Process
from rejuvd.host.drivers.process import Missing, ProcessDriver
from rejuvd.host.scan import HostScan


class MatchDriver(ProcessDriver):
    can_be_mistaken = True

    def find(self, known: Process | None, scan: HostScan) -> Process | Missing:
        if known and (entry := scan.table.look_up(known.pid)) and entry.process == known:
            return known
        assert self.component.match
        self._followed.follow(None)
        tops = scan.command_lines.tops(self.component.match, self._followed.leftovers)
        others = ", ".join(str(process.pid) for process in tops[1:4])
        self._remark = f"the oldest match was taken, and unrelated processes match too: {others}" if others else ""
        return tops[0] if tops else Missing(Condition.GONE, "no process matches")
