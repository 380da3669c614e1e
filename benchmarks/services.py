"""A dozen real services, leaking and healthy, under rejuvd and under monit: how many die, and how many are restarted.

Each runs twice, as units of a real systemd with Restart=always. rejuvd is told only each unit's name. monit looks just
as often, and has the rule that an operator would write from the limits that the unit shows.
"""

import json
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import verdict
from tests.support.checkout import REJUVD, WithLibraries
from tests.support.container import PYTHON
from tests.support.tools import program

MINUTES = 25
PROGRAMS = "/checkout/tests/support/programs"
NODE = f"/usr/bin/node --max-old-space-size=128 {PROGRAMS}/service.js garbage=4"
JAVA = "/usr/bin/java -Xmx256m -XX:+Use{}GC -XX:+ExitOnOutOfMemoryError -cp /srv Service garbage=4"
MORTAL = f"{PYTHON} -IS {PROGRAMS}/mortal.py"
OVER_THE_HEAP = "if total memory > {} MB for 2 cycles then restart"  # a quarter more, for what is outside the heap
NO_KNOWN_LIMIT = "if total memory > 1 GB for 2 cycles then restart"


class Service(NamedTuple):
    command: str
    rule: str
    needs_restarts: bool = True
    settings: str = ""


SERVICES = {
    "node-objects": Service(f"{NODE} leak=0.4 kind=objects", OVER_THE_HEAP.format(160)),
    "node-map": Service(f"{NODE} leak=0.15 kind=map", OVER_THE_HEAP.format(160)),
    "java-g1": Service(f"{JAVA.format('G1')} leak=0.8", OVER_THE_HEAP.format(320)),
    "java-serial": Service(f"{JAVA.format('Serial')} leak=0.4", OVER_THE_HEAP.format(320)),
    "rlimit": Service(
        f"{PYTHON} -IS {PROGRAMS}/service.py leak=0.7", OVER_THE_HEAP.format(200), settings="LimitAS=256M"
    ),
    "descriptors": Service(f"{MORTAL} files=1.5", "if filedescriptors > 90% then restart", settings="LimitNOFILE=1024"),
    "exits-at-120-mib": Service(f"{MORTAL} leak=0.6 exit_at=120", NO_KNOWN_LIMIT),
    "clockwork": Service(f"{MORTAL} holds=20 exit_after=180", NO_KNOWN_LIMIT),
    "node-healthy": Service(f"{NODE} working=40", OVER_THE_HEAP.format(160), needs_restarts=False),
    "java-healthy": Service(f"{JAVA.format('G1')} working=120", OVER_THE_HEAP.format(320), needs_restarts=False),
    "cache": Service(f"{MORTAL} leak=0.5 up_to=170", OVER_THE_HEAP.format(200), False, "LimitAS=256M"),
    "random-crashes": Service(f"{MORTAL} holds=20 mean_life=240", NO_KNOWN_LIMIT, needs_restarts=False),
}


def start_services(box, keeper):
    for name, service in SERVICES.items():
        unit = f"{keeper}-{name}"
        settings = [
            *("Restart=always", "SuccessExitStatus=143", "LimitCORE=0", "TimeoutStopSec=10", service.settings),
            f"ExecStopPost=/bin/sh -c 'echo $SERVICE_RESULT >> /srv/{unit}.ends'",
        ]
        command = f"{service.command} pidfile=/srv/{unit}.pid seconds={120 * MINUTES}"
        box.path(f"/srv/{unit}.ends").touch()
        box.unit(unit, "\n".join(settings), "StartLimitIntervalSec=0", command)


def start_rejuvd(box):
    box.path("/srv/rejuvd.yaml").write_text(
        json.dumps({"components": {name: {"unit": f"rejuvd-{name}"} for name in SERVICES}})
    )
    box.unit("rejuvd", "Type=notify", command=f"/usr/bin/{REJUVD} run -c /srv/rejuvd.yaml")


def start_monit(box):
    lines = ["set daemon 15", *(f"set {kind}file /srv/monit.{kind}" for kind in ("pid", "id", "state"))]
    for name, service in SERVICES.items():
        lines += [
            f"check process {name} with pidfile /srv/monit-{name}.pid",
            f'  restart program = "/bin/systemctl restart monit-{name}"',
            "  if not exist then alert",  # systemd starts it again
            f"  {service.rule}",
        ]
    box.path("/srv/monitrc").write_text("\n".join(lines) + "\n")
    box.path("/srv/monitrc").chmod(0o600)
    box.unit("monit", command=f"{program('monit')} -I -c /srv/monitrc")


def deaths_and_restarts(box, keeper, name):
    ends = box.path(f"/srv/{keeper}-{name}.ends").read_text().split()
    return len(ends) - ends.count("success"), ends.count("success")


def report(box):
    print(f"  {'':18}{'rejuvd':>18}{'monit':>18}\n  {'':18}" + f"{'deaths':>9}{'restarts':>9}" * 2)
    counts = {name: [deaths_and_restarts(box, keeper, name) for keeper in ("rejuvd", "monit")] for name in SERVICES}
    for name, pairs in counts.items():
        print(f"  {name:18}" + "".join(f"{deaths:9}{restarts:9}" for deaths, restarts in pairs))
    for index, keeper in enumerate(("rejuvd", "monit")):
        late = sum(max(counts[name][index][0] - 2, 0) for name, service in SERVICES.items() if service.needs_restarts)
        needless = sum(counts[name][index][1] for name, service in SERVICES.items() if not service.needs_restarts)
        print(f"  {keeper}: {late} deaths after a second", verdict(late == 0, "none"))
        print(f"  {keeper}: {needless} needless restarts", verdict(needless == 0, "none"))


def main():
    print(f"services: {len(SERVICES)} real ones for {MINUTES} minutes, with a look every 15 s")
    with tempfile.TemporaryDirectory() as folder, closing(WithLibraries(Path(folder))) as box:
        box.stock_java()
        start_services(box, "rejuvd")
        start_rejuvd(box)
        start_services(box, "monit")
        start_monit(box)
        time.sleep(60 * MINUTES)
        report(box)
