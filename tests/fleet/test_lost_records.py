"""Real daemons, and a real etcd that loses what they wrote."""

import shutil
import signal

from rejuvd.errors import RejuvdError
from tests.support.hosts import FREELY
from tests.support.tools import eventually

BRIEF = {"lease": "2s"}


def replicas(hosts, names):
    hosts.with_etcd()
    for host in names:
        hosts.replica(host, fleet=BRIEF)
    hosts.start(*names)
    for host in names:
        eventually(lambda host=host: all(f'"{name}"' in remembered(hosts[host]) for name in names))
    return [hosts[host] for host in names]


def remembered(rig):
    path = rig.folder / "state" / "fleet.json"
    return path.read_text() if path.exists() else ""


def freeze_in_its_drain(hosts, host):
    hosts[host].tell(host, "pause")
    hosts[host].ask("rejuvenate", system="web")
    eventually(lambda: f"drain {host}" in hosts.diary())
    hosts[host].daemon.send_signal(signal.SIGSTOP)


def awaited(rig):
    """The hosts that halt a group for not having been heard, once etcd is trusted again."""
    fleet = rig.status()["fleet"]
    return not fleet["error"] and {halt["host"] for halt in fleet["halts"] if "not been heard" in halt["reason"]}


def ask_until(rig, expected):
    """Asks for a restart until the answer is the expected one, since so brief a lease can lapse on a busy machine."""

    def answer():
        try:
            message = rig.ask("rejuvenate", system="web", wait=True)["message"]
        except RejuvdError as error:
            return expected in str(error)
        assert expected in message
        return True

    eventually(answer)


def test_nothing_restarts_beside_a_frozen_hosts_drained_member_until_that_host_is_heard_again(hosts):
    a, b = replicas(hosts, "ab")
    freeze_in_its_drain(hosts, "a")
    hosts.etcd.replace_data()
    assert eventually(lambda: awaited(b)) == {"a"}
    ask_until(b, "app is halted by web on a: etcd has lost records")
    status = " ".join(b.cli("status").stdout.split())
    assert "`rejuvd resume --group app`" in status
    assert "`rejuvd forget --host a`" in status

    hosts.replica("new", fleet=BRIEF)  # it has never known a
    hosts.start("new")
    ask_until(hosts["new"], "app is halted by web on a")

    a.tell("a", "pause", False)
    a.daemon.send_signal(signal.SIGCONT)
    eventually(lambda: not b.status()["fleet"]["halts"])
    ask_until(b, "Rejuvenated")
    assert hosts.most_unavailable() == 1


def test_a_daemon_that_is_restarted_after_the_loss_still_waits_until_an_operator_says_to_go_on(hosts):
    _, b = replicas(hosts, "ab")
    freeze_in_its_drain(hosts, "a")
    b.stop(signal.SIGKILL)
    hosts.etcd.delete("/", "0")
    b.start("--host", "b")
    eventually(lambda: hosts.etcd.all("/rejuvd/default/host/-/b"))
    b.stop(signal.SIGKILL)  # its own records are back, so only its memory tells of the loss
    b.start("--host", "b")
    assert eventually(lambda: awaited(b)) == {"a"}
    assert "Cleared the halt of app" in b.cli("resume", "--group", "app").stdout
    ask_until(b, "Rejuvenated")
    assert hosts.restarted() == ["b"]


def test_a_backup_that_lacks_the_slot_does_not_free_it(hosts):
    _, b = replicas(hosts, "ab")
    backup = shutil.copytree(hosts.folder / "etcd0", hosts.folder / "backup")
    freeze_in_its_drain(hosts, "a")
    eventually(lambda: b.status()["fleet"]["halts"])
    hosts.etcd.replace_data(backup)
    assert eventually(lambda: awaited(b)) == {"a"}
    ask_until(b, "app is halted by web on a")


def test_a_system_that_spans_hosts_waits_for_them_too_until_they_are_forgotten(hosts):
    hosts.with_etcd()
    members = {host: hosts[host].service(host, health={"every": "1h"}, runs_on=host) for host in "abc"}
    for host in "abc":
        hosts.configure(host, members, {"web": {"fails_when": {"all": list("abc")}} | FREELY}, **BRIEF)
    hosts.start(*"abc")
    b = hosts["b"]
    eventually(lambda: '"a"' in remembered(b))
    hosts["a"].daemon.send_signal(signal.SIGSTOP)
    hosts.etcd.replace_data()
    eventually(lambda: awaited(b) == awaited(hosts["c"]) == {"a"})
    ask_until(b, "web is halted by a on a: etcd has lost records")
    assert hosts.restarted() == []
    assert "Forgot a" in b.cli("forget", "--host", "a").stdout
    eventually(lambda: not any(hosts[host].status()["fleet"]["halts"] for host in "bc"))
    ask_until(b, "Rejuvenated")
    assert sorted(hosts.restarted()) == ["b", "c"]
