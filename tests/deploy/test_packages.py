"""The .deb, the Ansible role and the unit without root, in a real systemd.

The tests follow one host in order: from a released script install, through two packages, to a purge and a new start.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.container import ONE_AT_A_TIME, REJUVD, Container
from tests.support.manual import blocks
from tests.support.tools import ROOT, eventually, need, program

pytestmark = [ONE_AT_A_TIME, pytest.mark.timeout(600)]

RELEASE = "723c9ec"
MAIN = "/etc/rejuvd/rejuvd.yaml"
UNIT = "/etc/systemd/system/rejuvd.service"
AS_RELEASED = """\
# The operator's own words.
daemon: {sample_interval: 0.2s}
models: {slow: {shape: 2, scale: 100d}}
components:
  web: {unit: web.service, model: slow}
  resting: {unit: resting.service}
"""
# The same files under a lower version, and a module that the later package no longer has.
MAKE_AN_EARLIER_PACKAGE = """
dpkg-deb --raw-extract new.deb tree
sed -i 's/^Version: .*/Version: 0.0.1/' tree/DEBIAN/control
touch "$(echo tree/usr/lib/rejuvd/lib/*/site-packages/rejuvd)/dropped.py"
dpkg-deb -Znone --build tree earlier.deb
rm -r tree
"""
FILES = {
    "copies": {"components": {"copy": {"unit": "copy@*"}, "first": {"unit": "copy@0", "watch_only": True}}},
    "site": "systems:\n  site: {fails_when: {all: [web, copy]}, min_interval: 0s}\n",
}


def build_packages(box):
    from_the_wheels = {"PIP_COMPILE": "0", "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(box.path("/srv/wheels"))}
    built = subprocess.check_output([ROOT / "deploy/deb/build", box.path("/srv")], env=os.environ | from_the_wheels)
    os.rename(built.strip(), box.path("/srv/new.deb"))
    box.sh(f"cd /srv; {MAKE_AN_EARLIER_PACKAGE}")


def released_files():
    """Returns a tar file of the release. A checkout without its history has only today's installer to start from."""
    release = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=False)
    if release.returncode == 0:
        return release.stdout
    print(f"{RELEASE} is not in this checkout's history, so the upgrade starts from today's script install.")
    today = ("README.md", "pyproject.toml", "config", "deploy", "rejuvd", "systemd")
    return subprocess.check_output(["tar", "-c", "-C", ROOT, *today])


def stock_released_libraries(box):
    """The release needs libraries that today's rejuvd does not."""
    needs = tomllib.loads(box.path("/srv/release/pyproject.toml").read_text())["project"]["dependencies"]
    command = [sys.executable, "-m", "pip", "wheel", "-q", "-w", box.path("/srv/wheels"), *needs]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    for name in ("dpkg-deb", "git", "/usr/bin/ansible-playbook", "/usr/lib/polkit-1/polkitd"):
        program(name)
    version = subprocess.check_output(["/usr/bin/python3", "-c", "import sys; print(sys.version_info[:2])"], text=True)
    need("the tests to run on the distribution's version of Python", version.strip() == str(sys.version_info[:2]))
    folder = tmp_path_factory.mktemp("packages")
    with closing(Container(folder, writable=True)) as made:
        made.stock_wheels()
        made.sh("rm -f /usr/sbin/policy-rc.d; mkdir /srv/release /etc/rejuvd")
        subprocess.run(["tar", "-x", "-C", made.path("/srv/release")], input=released_files(), check=True)
        stock_released_libraries(made)
        made.path("/etc/systemd/system/copy@.service").write_text("[Service]\nExecStart=/bin/sleep 900\n")
        for name in ("web", "resting", "other"):
            made.unit(name)
        made.sh("systemctl start copy@0 copy@1")
        made.path(MAIN).write_text(AS_RELEASED)
        with ThreadPoolExecutor() as pool:
            building = pool.submit(build_packages, made)
            made.sh("/srv/release/deploy/install; /usr/local/bin/rejuvd pause resting")
            building.result()
        yield made
    shutil.rmtree(folder)


def status(box):
    return json.loads(box.sh("/usr/bin/rejuvd status --json"))


def remembered(box):
    systems = box.status()["systems"]
    return systems["web"]["origin"], systems["web"]["deadline"], systems["resting"]["paused"]


def service(box):
    return box.property("rejuvd", "UnitFileState"), box.property("rejuvd", "ActiveState")


def play(box, options="", **variables):
    """Runs the role on the container, and returns the numbers of tasks that changed and failed, and the output."""
    variables["rejuvd_deb"] = "/srv/new.deb"
    playbook = [{"hosts": "all", "gather_facts": False, "roles": ["rejuvd"], "vars": variables}]
    box.path("/srv/play.yaml").write_text(json.dumps(playbook))
    output = box.sh(
        "HOME=/srv LC_ALL=C.UTF-8 ANSIBLE_ROLES_PATH=/checkout/deploy/ansible/roles ANSIBLE_PIPELINING=1 "
        "ANSIBLE_PYTHON_INTERPRETER=/usr/bin/python3 "
        f"ansible-playbook -i here, -c local {options} /srv/play.yaml </dev/null 2>&1 || :"
    )
    print(output)
    changed, failed = re.search(r"changed=(\d+) .* failed=(\d+)", output).groups()
    return int(changed), int(failed), output


def configuration(box):
    return {path.name: path.read_text() for path in box.path("/etc/rejuvd").rglob("*") if path.is_file()}


def test_it_takes_over_from_a_released_script_install_once_it_accepts_the_configuration(box):
    before, pid = remembered(box), box.property("rejuvd", "MainPID")
    box.path(MAIN).write_text(AS_RELEASED + "typo: 1\n")
    assert f"This version refuses {MAIN}" in box.sh("dpkg --install /srv/earlier.deb", check=False)
    assert (box.property("rejuvd", "MainPID"), box.property("rejuvd", "FragmentPath")) == (pid, UNIT)

    box.path(MAIN).write_text(AS_RELEASED)
    box.sh("dpkg --configure rejuvd")
    assert (remembered(box), box.path(MAIN).read_text()) == (before, AS_RELEASED)
    assert (service(box), box.path(UNIT).exists()) == (("enabled", "active"), False)
    box.sh("test -e /etc/systemd/system/multi-user.target.wants/rejuvd.service")
    assert box.sh(f"readlink /proc/{box.property('rejuvd', 'MainPID')}/exe").startswith("/usr/bin/python3")
    assert not list(box.path("/opt/rejuvd").glob("env-*"))
    assert "Use apt" in box.sh("/checkout/deploy/install --uninstall --purge", check=False)


def test_what_worked_under_the_script_works_under_the_package(box):
    assert box.sh(f"/usr/local/bin/rejuvd --version; {REJUVD} --version").count("rejuvd ") == 2
    box.sh("/opt/rejuvd/current/bin/python -c 'import rejuvd.offline.markov, rejuvd.fleet.link, numpy.testing'")
    assert "<svg" in box.sh("rejuvd plan --plot /srv/plan.svg >/dev/null; cat /srv/plan.svg")


def test_an_upgrade_keeps_the_state_and_leaves_a_stopped_daemon_stopped(box):
    before, dropped = remembered(box), "find /usr/lib/rejuvd -name dropped.py"
    assert box.sh(dropped)
    box.sh("systemctl disable --now rejuvd; dpkg --install /srv/new.deb")
    assert (service(box), box.sh(dropped)) == (("disabled", "inactive"), "")
    box.sh("systemctl enable --now rejuvd")
    assert remembered(box) == before


def test_the_role_adds_files_to_a_released_configuration_and_a_second_run_changes_nothing(box):
    pid = box.property("rejuvd", "MainPID")
    assert play(box, rejuvd_files=FILES)[1] == 0
    assert box.path(MAIN).read_text() == AS_RELEASED + "include: conf.d/*.yaml\n"
    assert status(box)["systems"]["site"]["members"] == ["web", "copy/1"]
    reloads = box.events("--kind reload")
    assert play(box, rejuvd_files=FILES)[:2] == (0, 0)
    assert (box.events("--kind reload"), box.property("rejuvd", "MainPID")) == (reloads, pid)


def test_the_role_puts_every_file_back_if_the_whole_is_refused(box):
    before, reloads = configuration(box), box.events("--kind reload")
    _, failed, output = play(box, rejuvd_files={"site": FILES["site"], "more": {"components": {"x": {"unit": "x"}}}})
    assert (failed, configuration(box), box.events("--kind reload")) == (1, before, reloads)
    assert re.search(r"left as it was.*site\.yaml:\d+.*copy", output)


def test_without_root_it_restarts_the_named_units_and_polkit_refuses_it_all_else(box):
    (steps,) = (block for block in blocks("packages", "sh") if "useradd" in block)
    box.sh(steps.replace("sudo ", ""))
    process = box.sh(f"cat /proc/{box.property('rejuvd', 'MainPID')}/status")
    assert re.search(r"^Uid:\t[1-9].*^CapBnd:\t0+$", process, re.MULTILINE | re.DOTALL)
    exposure = re.search(r"rejuvd.service: (\d+\.\d)", box.sh("systemd-analyze security rejuvd").splitlines()[-1])
    assert float(exposure[1]) <= 1.5
    assert status(box)["systems"]["resting"]["paused"]
    eventually(lambda: box.component("web")["memory_bytes"])

    runs = {name: box.property(name, "InvocationID") for name in ("web", "copy@1")}
    box.rejuvd("rejuvenate site --wait")
    assert [name for name, run in runs.items() if box.property(name, "InvocationID") == run] == []

    def answer(command):
        return box.sh(f"setpriv --reuid=rejuvd --regid=rejuvd --clear-groups {command} 2>&1 && echo done", check=False)

    for command in ("try-restart other", "try-restart copy@0", "stop web", "mask web", "daemon-reload"):
        assert re.search("denied|authentication required", answer(f"systemctl --no-ask-password {command}")), command
    assert re.search("denied|authentication required", answer("systemd-run --no-ask-password --unit=copy@9 true"))

    box.sh("ln -s other.service /etc/systemd/system/alias.service; systemctl daemon-reload")
    box.path("/etc/rejuvd/conf.d/own.yaml").write_text("components: {alias: {unit: alias}}\n")
    box.sh("systemctl reload rejuvd")
    eventually(lambda: answer("systemctl --no-ask-password try-restart alias") == "done")
    box.sh("systemctl kill --signal=KILL resting")
    eventually(lambda: box.component("resting")["failures"] == 1)
    assert "internal error" not in box.sh("journalctl -o cat -u rejuvd").lower()
    of_this_run = box.sh(f"journalctl -o cat _SYSTEMD_INVOCATION_ID={box.property('rejuvd', 'InvocationID')}")
    assert ("daemon: started" in of_this_run, "the system bus" in of_this_run) == (True, False)


def test_a_removal_keeps_the_configuration_and_the_state_and_a_purge_leaves_nothing(box):
    before = configuration(box)
    box.sh("dpkg --remove rejuvd")
    assert (box.property("rejuvd", "LoadState"), box.property("rejuvd", "MainPID")) == ("not-found", "0")
    assert (configuration(box), box.path("/var/lib/rejuvd/state.db").exists()) == (before, True)
    box.sh("dpkg --purge rejuvd")
    places = "/etc /opt /var/lib /var/cache /usr/bin /usr/local/bin /usr/lib/systemd"
    assert box.sh(f"find {places} -name '*rejuvd*'; find /usr/lib /usr/share/doc -maxdepth 1 -name rejuvd") == ""


def test_on_a_new_host_the_role_installs_it_and_runs_only_what_it_is_given(box):
    assert (play(box, "--check", rejuvd_files=FILES)[1], box.path("/etc/rejuvd").exists()) == (0, False)
    assert play(box, rejuvd_files={"copies": FILES["copies"]}, rejuvd_config={"daemon": {"dry_run": True}})[1] == 0
    assert service(box) == ("enabled", "active")
    assert (status(box)["daemon"]["dry_run"], set(status(box)["components"])) == (True, {"copy/1", "first"})


def test_with_no_configuration_the_package_writes_one_in_dry_run(box):
    box.sh("rm -r /etc/rejuvd; /var/lib/dpkg/info/rejuvd.postinst configure")
    assert (status(box)["daemon"]["dry_run"], "other" in status(box)["components"]) == (True, True)
