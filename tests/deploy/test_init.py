"""`rejuvd init` among the services of a real systemd."""

import json
from contextlib import closing

import pytest
import yaml

from tests.support.checkout import REJUVD, WithLibraries
from tests.support.container import ONE_AT_A_TIME, PYTHON
from tests.support.tools import eventually

pytestmark = ONE_AT_A_TIME

SAFE = {
    "web": "web",
    "app@1": "app-1-2",
    "app@2": "app-2",
    "app-1": "app-1",
    r"caf\xc3\xa9@srv-my\x20site": "cafe-srv-my-site",
    "no": "no",
    "010": "010",
    "a:b": "a-b",
    "redis": "redis",
}
UNSAFE = {  # with its lines under [Unit] and under [Service]
    "ssh": ("", "", "remote access"),
    "docker": ("", "", "containers"),
    "NetworkManager": ("", "", "networking"),
    "greeter": ("", "", "logins"),  # the display manager, by its alias
    "backdoor": ("", "ExecStart=\nExecStart=/srv/sshd 900", "remote access"),
    "early": ("DefaultDependencies=no", "", "the system's own"),
    "stubborn": ("RefuseManualStop=yes", "", "refuse"),
    "nester": ("", "Delegate=yes", "containers"),
    "vital": ("FailureAction=reboot", "", "host down"),
    "base": ("", "", "would restart"),
    "helper": ("Requires=base.service", "", "would restart"),
    "containerd": ("PartOf=helper.service", "", "containers"),
    "odd.timer": ("", "", "a name"),
}


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    with closing(WithLibraries(tmp_path_factory.mktemp("init"))) as made:
        made.bare = json.loads(made.sh(f"{REJUVD} init --print --json"))
        folder = made.path("/etc/systemd/system")
        units = dict.fromkeys([*SAFE, "stopped", "nightly"], ("", "", "")) | UNSAFE
        for name, (unit, service, _) in units.items():
            (folder / f"{name}.service").write_text(f"[Unit]\n{unit}\n[Service]\nExecStart=/bin/sleep 900\n{service}\n")
        (folder / "nightly.timer").write_text("[Timer]\nOnActiveSec=1h\n")
        (folder / "display-manager.service").symlink_to("greeter.service")
        names = " ".join(f"'{name}.service'" for name in units if name != "stopped")
        made.sh(f"cp /bin/sleep /srv/sshd; systemctl daemon-reload; systemctl start nightly.timer {names}")
        made.sh("systemd-run --quiet --unit=passing sleep 900")
        eventually(lambda: "/srv/sshd" in made.sh(f"cat /proc/{made.property('backdoor', 'MainPID')}/cmdline"))
        made.said = made.sh(f"{REJUVD} init")
        made.text = made.path("/etc/rejuvd/rejuvd.yaml").read_text()
        yield made


def test_it_takes_the_services_that_are_safe_and_names_the_others(box):
    expected = {name: {"unit": f"{unit}.service"} for unit, name in SAFE.items()}
    expected["redis"]["watch_only"] = True
    assert yaml.safe_load(box.text)["components"] == expected
    left_out = json.loads(box.sh(f"{REJUVD} init --print --json"))["left_out"]
    expected = {name: words for name, (*_, words) in UNSAFE.items()}
    expected |= {"passing": "transient", "nightly": "jobs", "systemd-journald": "the system's own"}
    for name, words in expected.items():
        assert (words in left_out[f"{name}.service"], name in box.said, name in box.text) == (True, True, True), name
    assert "stopped" not in box.text


def test_the_file_passes_check_and_a_daemon_finds_every_component(box):
    checked = json.loads(box.sh(f"{REJUVD} check --json"))
    assert checked["systems"]["app"]["members"] == ["app-1-2", "app-2"]
    assert {warning["message"].partition(",")[0] for warning in checked["warnings"]} == {"has no windows"}
    box.unit("renamed", "Type=notify", command=f"/usr/bin/{REJUVD} run")
    status = json.loads(box.sh(f"{REJUVD} status --json"))
    assert status["daemon"]["dry_run"]
    assert {name: component["state"] for name, component in status["components"].items()} == dict.fromkeys(
        SAFE.values(), "up"
    )
    assert "rejuvd itself: renamed" in box.sh(f"{REJUVD} init --print; systemctl stop renamed")


def test_with_no_service_to_take_it_watches_the_host(box):
    assert (box.bare["components"], box.bare["systemd_error"]) == ({"host": {"host": True}}, None)


def test_without_systemd_it_watches_programs_and_says_why(box):
    box.path("/srv/shop.py").write_text("import time\ntime.sleep(900)\n")
    box.unit("shop", "Type=exec", command=f"{PYTHON} -u /srv/shop.py --password s3cret")
    hidden = REJUVD.replace("env ", "env PATH=/absent ")
    eventually(lambda: "shop" in box.sh(f"{hidden} init --print"))
    said = box.sh(f"{hidden} init -c /srv/plain/rejuvd.yaml")
    assert "cannot run systemctl" in " ".join(said.split())
    assert "s3cret" not in box.path("/srv/plain/rejuvd.yaml").read_text()
    box.unit("watcher", "Type=notify", command=f"/usr/bin/{REJUVD} run -c /srv/plain/rejuvd.yaml")
    found = json.loads(box.sh(f"{REJUVD} status --json"))["components"]
    assert (found["shop"]["pid"], found["host"]["state"]) == (int(box.property("shop", "MainPID")), "up")
    box.sh("systemctl stop watcher shop")


def test_another_user_is_told_what_to_do_and_gets_a_state_folder_of_their_own(box):
    may_read = "--inh-caps=+dac_read_search --ambient-caps=+dac_read_search"  # the interpreter may be in root's home
    nobody = f"cd /tmp; setpriv --reuid=65534 --regid=65534 --clear-groups {may_read} {REJUVD}"
    assert "Use sudo" in box.sh(f"{nobody} init -c /etc/other.yaml", check=False)
    assert "state_dir: rejuvd-state" in box.sh(f"{nobody} init -c mine.yaml >/dev/null; cat mine.yaml")


def test_a_full_disk_leaves_no_file(box):
    box.sh("cat /dev/zero >/run/small/filler || :")
    assert "No space left" in box.sh(f"{REJUVD} init -c /run/small/rejuvd.yaml", check=False)
    assert box.sh("ls /run/small") == "filler"
