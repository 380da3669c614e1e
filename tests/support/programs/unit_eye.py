"""Looks at units from inside a container: once for each line that it reads, which may first name a fault.

It answers with each unit's status, and the units that `systemctl` was asked about.
"""

import json
import sys

from jeepney import new_method_call

from rejuvd.host.clients import systemd_bus
from tests.support.eye import Eye

asked = []


def note(event, arguments):
    if event == "subprocess.Popen" and arguments[1][0] == "systemctl":
        asked.extend(word for word in arguments[1] if word.endswith(".service"))


sys.addaudithook(note)
eye = Eye(**json.loads(sys.argv[1]))
for line in sys.stdin:
    watch = eye.sampler._units
    if line == "lose signals\n":
        watch._bus._call(new_method_call(systemd_bus._MANAGER, "Unsubscribe"))
    elif line == "listing due\n":
        watch._list_at = 0
    elif line == "reconnection due\n":
        watch._connect_at = 0
    asked.clear()
    sets = {
        name: [each.instance for each in listing.running]
        for name, listing in eye.sampler.list_sets(sample=True).items()
    }
    statuses = {name: status._asdict() for name, status in eye.look_at_all().items()}
    print(json.dumps({"statuses": statuses, "sets": sets, "asked": sorted(set(asked))}), flush=True)
