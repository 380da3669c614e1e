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
        matches = scan.command_lines.topmost_matches(self.component.match, self._followed.leftovers)
        others = ", ".join(str(process.pid) for process in matches[1:4])
        self._remark = f"the oldest match was taken, and unrelated processes match too: {others}" if others else ""
        return matches[0] if matches else Missing(Condition.GONE, "no process matches")
