import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rejuvd.errors import RejuvdError
from tests.support.rig import get
from tests.support.tools import eventually, free_port


def diary(line):
    return ["sh", "-c", f'echo "{line}" >>diary']


def web_with(rig, component=None, **system):
    rig.configure(
        {"web": component or rig.service("web")}, {"web": {"fails_when": "web", "min_interval": "0s"} | system}
    )
    rig.start()


def test_commands_drain_check_and_restore_in_order(rig):
    drain = {"command": diary("drain $REJUVD_COMPONENT of $REJUVD_SYSTEM: $REJUVD_REASON"), "undo": diary("undo")}
    web_with(rig, rig.service("web", drain=drain) | {"health": {"command": diary("check")}})
    rig.ask("rejuvenate", system="web", wait=True)
    assert rig.diary()[1:] == ["drain web of web: an operator asked for it", "stop web", "start web", "check", "undo"]


def test_a_tcp_check_that_never_passes_halts(rig):
    web_with(
        rig, rig.service("web") | {"health": {"tcp": f"127.0.0.1:{free_port()}", "timeout": "3s"}}, min_interval="1h"
    )
    with pytest.raises(RejuvdError, match="Connection refused"):
        rig.ask("rejuvenate", system="web", wait=True)
    assert (rig.metrics()["rejuvd_system_halted web"], rig.metrics()["rejuvd_rejuvenation_failures_total web"]) == (
        1,
        1,
    )


def test_what_a_failed_restart_left_stopped_is_started_at_the_next_try(rig):
    web_with(rig)
    rig.tell("web", "broken")
    with pytest.raises(RejuvdError, match="it will not start"):
        rig.ask("rejuvenate", system="web", wait=True)
    rig.tell("web", "broken", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    assert (get(rig.ports["web"], "/")[0], rig.system("web")["alerts"]) == (200, [])


@pytest.mark.parametrize("blocker", [{"file": "web.lock"}, {"command": ["test", "!", "-e", "web.lock"]}])
def test_a_blocker_holds_a_due_rejuvenation_until_it_clears(rig, blocker):
    rig.tell("web", "lock")
    web_with(rig, rig.service("web", model="fast"), blocked_by=[blocker], min_interval="1h")
    eventually(lambda: rig.system("web")["alerts"] == ["overdue"])
    rig.ticks(10)
    assert (rig.restarts("web"), len(rig.events("waiting")), len(rig.events("alert"))) == (0, 1, 1)
    rig.tell("web", "lock", on=False)
    assert eventually(lambda: rig.events("rejuvenation"))


def test_a_blocker_that_appears_during_the_drain_is_seen(rig):
    drain = {"command": ["touch", "web.lock"], "undo": diary("undo")}
    web_with(rig, rig.service("web", drain=drain), blocked_by={"file": "web.lock"})
    rig.ask("rejuvenate", system="web")
    eventually(lambda: rig.events("waiting"))
    assert rig.diary()[1:] == ["undo"]


def test_receivers_hear_in_order_and_a_dead_one_delays_nothing_and_leaks_nothing(rig):
    heard = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            heard.append((self.path, self.headers["Authorization"], body["event"], body["system"]))
            self.send_response_only(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as live, socket.create_server(("127.0.0.1", 0)) as dead:
        threading.Thread(target=live.serve_forever, daemon=True).start()
        receivers = [
            {"webhook": f"http://127.0.0.1:{dead.getsockname()[1]}/s3cret", "timeout": "1h"},
            {"webhook": f"http://me:s3cret@127.0.0.1:{free_port()}/s3cret?s3cret"},
            {"webhook": f"http://me:pw@127.0.0.1:{live.server_port}/hook?a=b"},
            {"command": diary("told of $REJUVD_EVENT"), "on": "failure"},
        ]
        web_with(rig, notify=receivers)
        rig.ask("rejuvenate", system="web", wait=True)
        rig.tell("web", "refuse")
        with pytest.raises(RejuvdError, match="exited with 3: not today"):
            rig.ask("rejuvenate", system="web", wait=True)
        eventually(lambda: len(heard) >= 4 and "told of failure" in rig.diary())
        live.shutdown()
    assert heard[:4] == [
        ("/hook?a=b", "Basic bWU6cHc=", hook, "web") for hook in ("before", "after", "before", "failure")
    ]
    assert "told of before" not in rig.diary()
    eventually(lambda: "a notification was lost" in rig.log())
    assert "s3cret" not in rig.log() + get(rig.port, "/metrics")[1] + json.dumps([rig.status(), rig.events()])


def test_an_undo_that_is_mended_in_a_reload_is_used(rig):
    web = rig.service("web", drain={"command": ["true"], "undo": ["false"]})
    web_with(rig, web)
    with pytest.raises(RejuvdError, match="restoring web failed"):
        rig.ask("rejuvenate", system="web", wait=True)
    rig.configure({"web": web | {"drain": {"command": ["true"], "undo": diary("undo")}}})
    rig.ask("reload")
    eventually(lambda: rig.events("rejuvenation"))
    assert rig.diary()[1:] == ["stop web", "start web", "undo"]


def test_a_health_command_that_cannot_be_run_is_no_failure_and_blocks(rig):
    check = {"command": ["no-such-program"], "every": "0.1s", "timeout": "10ms"}
    web_with(rig, rig.service("web", revive=True) | {"health": check})
    eventually(lambda: "cannot be made" in (rig.component("web")["detail"] or ""))
    rig.ticks(10)
    with pytest.raises(RejuvdError, match="cannot run no-such-program"):
        rig.ask("rejuvenate", system="web")
    assert (rig.events("failure"), rig.restarts("web")) == ([], 0)
