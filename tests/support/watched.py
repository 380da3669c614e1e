from rejuvd.core.messages.orders import Step, StepOrder
from rejuvd.host.clients.commands import Call
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.in_place import recycle, signal_main, turning_over
from tests.support.eye import Eye
from tests.support.tools import PATIENCE


class Watched:
    """A server as rejuvd sees it, and the orders that the core would give."""

    def __init__(self, pidfile):
        self.eye = Eye(it={"pidfile": str(pidfile)})
        self.boot = self.eye.clock.boot

    def workers(self):
        return {worker.pid: worker for worker in self.eye.look().usage.workers}

    def order(self, name, pid=None):
        status = self.eye.look()
        worker = look_up(pid).process.identity(self.boot) if pid else None
        return StepOrder("1", Step.RECYCLE, "it", "it", "", status.life, pid=status.pid, signal=name, worker=worker)

    def recycle(self, name, pid, timeout=PATIENCE):
        recycle(self.order(name, pid), self.boot, Call(timeout))

    def reload(self, name, timeout=PATIENCE):
        order = self.order(name)
        with turning_over(order, Call(timeout)):
            signal_main(order, self.boot)
