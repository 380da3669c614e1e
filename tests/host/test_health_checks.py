"""A fault of a health check is no fault of the service."""

import errno
import json
import socket
import ssl
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from rejuvd.config.advice import warnings_about
from rejuvd.config.checks import Health
from rejuvd.config.reading import Context, read_as
from rejuvd.errors import RejuvdError
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CannotRunError, HostError
from rejuvd.host.health.registry import probe
from rejuvd.host.health.waiting import wait_until_healthy
from tests.support.tools import ROOT, eventually, free_port
from tests.support.web_server import make_certificates, presenting, serving
from tests.support.world import settings_of

RUNNER = Runner(Path(), Path(), through_systemd=False)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


def health(folder=Path(), **keys):
    return read_as(Health, {"probe_timeout": "1m"} | keys, context=Context(folder / "rejuvd.yaml", (), ()))


def verdict(check):
    try:
        probe(check, RUNNER, Call(60))
    except CannotRunError as error:
        return f"cannot be made: {error}"
    except HostError as error:
        return f"miss: {error}"
    return "pass"


@pytest.mark.parametrize(
    ("presented", "keys", "words"),
    [
        ("good", {}, "unable to get local issuer certificate"),
        ("expired", {"ca": "ca.pem"}, "certificate has expired"),
        ("misnamed", {"ca": "ca.pem"}, "mismatch"),
        ("good", {"ca": "none.pem"}, "there is no such file"),
        ("good", {"ca": "ca.cnf"}, "no certificate in PEM form"),
    ],
)
def test_a_certificate_that_is_not_accepted_is_no_miss(certificates, presented, keys, words):
    with serving(tls=presenting(certificates, presented)) as server:
        found = verdict(health(certificates, http=f"{server.url}/s3cret", **keys))
    assert (found.startswith("cannot be made"), words in found, "s3cret" in found) == (True, True, False), found


@pytest.mark.parametrize(
    ("presented", "keys"),
    [
        ("good", {"ca": "ca.pem"}),
        ("good", {"ca": "good.pem"}),
        ("expired", {"verify": "false"}),
        ("misnamed", {"verify": "false", "ca": "none.pem"}),
    ],
)
def test_with_ca_or_without_verifying_the_status_decides(certificates, presented, keys):
    with serving({"/ill": 503}, tls=presenting(certificates, presented)) as server:
        assert verdict(health(certificates, http=server.url, **keys)) == "pass"
        assert verdict(health(certificates, http=f"{server.url}/ill", **keys)).startswith("miss")


def test_a_server_that_wants_a_clients_certificate_is_no_miss(certificates):
    tls = presenting(certificates, "good")
    tls.verify_mode = ssl.CERT_REQUIRED
    with serving(tls=tls) as server:
        found = {verdict(health(certificates, http=server.url, ca="ca.pem")) for _ in range(20)}
    assert found == {f"cannot be made: cannot ask {server.url}: TLS failed (tlsv13 alert certificate required)"}


@pytest.mark.parametrize(
    ("answer", "expected"), [(b"HTTP/1.1 400 Bad Request\r\n\r\n", "cannot be made"), (b"", "miss")]
)
def test_https_at_a_plain_port_is_no_miss_but_a_dropped_handshake_is(answer, expected):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer_once():
            with server.accept()[0] as connection:
                connection.recv(1 << 16)
                connection.sendall(answer)

        threading.Thread(target=answer_once, daemon=True).start()
        assert verdict(health(http=f"https://127.0.0.1:{server.getsockname()[1]}")).startswith(expected)


def test_a_handshake_that_hangs_is_a_miss():
    with socket.create_server(("127.0.0.1", 0)) as server:
        check = health(http=f"https://127.0.0.1:{server.getsockname()[1]}", probe_timeout="0.2s")
        assert verdict(check).startswith("miss")


def both_kinds(port, **keys):
    return [health(http=f"http://app.test:{port}", **keys), health(tcp=f"app.test:{port}", **keys)]


def loopback(*ports):
    return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", port)) for port in ports]


def test_a_name_that_cannot_be_resolved_is_no_miss_however_long_that_takes(monkeypatch):
    def fail(*_, **__):
        time.sleep(0.05)
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure")

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    found = {verdict(check) for check in both_kinds(80, probe_timeout="10ms")}
    assert found == {"cannot be made: cannot resolve the name app.test: Temporary failure"}


def test_a_slow_resolver_does_not_use_up_the_services_time(monkeypatch):
    monotonic, waited = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(waited))
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, port, *__, **___: waited.append(100) or loopback(port))
    with serving() as server:
        assert [verdict(check) for check in both_kinds(server.server_port)] == ["pass", "pass"]


@pytest.mark.parametrize("number", [errno.EADDRNOTAVAIL, errno.ENETUNREACH, errno.EPERM])
def test_an_address_that_this_host_cannot_use_is_no_miss_and_hides_no_refusal(monkeypatch, number):
    closed, unusable = free_port(), free_port()

    class Socket(socket.socket):
        def connect(self, address):
            if address[1] == unusable:
                raise OSError(number, "no way out")
            super().connect(address)

    monkeypatch.setattr(socket, "socket", Socket)
    for ports, expected in (([unusable], "cannot be made"), ([closed, unusable], "miss"), ([unusable, closed], "miss")):
        monkeypatch.setattr(socket, "getaddrinfo", lambda *_, ports=ports, **__: loopback(*ports))
        assert {verdict(check).partition(":")[0] for check in both_kinds(80)} == {expected}


_WITHOUT_DESCRIPTORS = """
import resource, sys
from tests.host.test_health_checks import health, verdict
checks = [health(http=f"http://{sys.argv[1]}"), health(tcp=sys.argv[1]), health(command=["true"])]
print(*map(verdict, checks))
resource.setrlimit(resource.RLIMIT_NOFILE, (3, 3))
print(*map(verdict, checks), sep="\\n")
"""


@pytest.mark.slow
def test_running_out_of_descriptors_is_no_miss():
    with serving() as server:
        command = [sys.executable, "-c", _WITHOUT_DESCRIPTORS, server.url.removeprefix("http://")]
        before, *after = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    assert before == "pass pass pass"
    assert [line.startswith("cannot be made") and line.endswith("Too many open files") for line in after] == [True] * 3


def test_running_out_of_threads_is_no_miss(monkeypatch):
    def refuse(_):
        raise RuntimeError

    monkeypatch.setattr(threading.Timer, "start", refuse)
    with serving() as server:
        assert verdict(health(http=server.url)) == "cannot be made: rejuvd cannot start another thread"


def test_after_a_restart_the_reason_says_that_the_check_is_at_fault():
    with pytest.raises(HostError, match="its health check cannot be made"):
        wait_until_healthy(health(command=["no-such-program"]), RUNNER, Call(0.01))


def test_a_restart_that_could_not_be_checked_is_not_begun(rig, certificates):
    with serving(tls=presenting(certificates, "good")) as server:
        rig.configure({"web": rig.service("web") | {"health": {"http": server.url, "timeout": "1s"}}})
        rig.start()
        with pytest.raises(RejuvdError, match="its health check cannot be made"):
            rig.ask("rejuvenate", system="web", wait=True)
    assert rig.restarts("web") == 0


def test_a_check_that_cannot_be_made_is_no_recovery_and_is_forgotten_once_it_can(rig, certificates):
    with serving(otherwise=503, tls=presenting(certificates, "good")) as server:
        check = {"http": server.url, "ca": str(certificates / "ca.pem"), "every": "0.1s", "timeout": "10ms"}
        rig.configure({"web": rig.service("web") | {"health": check}})
        rig.start()
        eventually(lambda: rig.component("web")["state"] == "failed")
        server.tls = presenting(certificates, "expired")
        rig.ticks(10)
        assert (rig.component("web")["state"], rig.events("recovery")) == ("failed", [])
        server.tls = presenting(certificates, "good")
        rig.configure({"web": json.loads(rig.config.read_text())["components"]["web"] | {"revive": True}})
        rig.ask("reload")
        eventually(lambda: rig.restarts("web"))


def test_check_warns_of_a_ca_that_is_missing_or_has_no_effect():
    ca = {"ca": "/no/ca.pem"}
    web = {"unit": "web", "health": {"http": "https://a"} | ca, "promql": {"url": "http://a", "cpu": "b"} | ca}
    hooks = {"blocked_by": {"alertmanager": "https://a"} | ca, "notify": {"webhook": "https://a", "verify": False} | ca}
    settings = settings_of({"components": {"web": web}, "systems": {"web": {"fails_when": "web"} | hooks}})
    found = {key[2]: message[:16] for key, message in warnings_about(settings, {"web": None}) if key[-1] == "ca"}
    missing, idle = "there is no file", "has no effect, s"
    assert found == {"health": missing, "promql": idle, "blocked_by": missing, "notify": idle}


def test_a_service_whose_certificate_has_expired_is_not_revived(rig, certificates):
    with serving(tls=presenting(certificates, "good")) as server:
        check = {"http": server.url, "ca": str(certificates / "ca.pem"), "every": "0.1s", "failures": 1}
        rig.configure({"web": rig.service("web", revive=True) | {"health": check | {"timeout": "10ms"}}})
        rig.start()
        server.tls = presenting(certificates, "expired")
        eventually(lambda: "certificate has expired" in (rig.component("web")["detail"] or ""))
        rig.ticks(5)
        assert (rig.component("web")["state"], rig.events("failure"), rig.restarts("web")) == ("up", [], 0)
        server.tls = presenting(certificates, "good")
        eventually(lambda: "certificate" not in (rig.component("web")["detail"] or ""))
        rig.stop()


@pytest.mark.parametrize("presented", ["good", "expired"])
def test_every_url_can_be_given_ca_or_go_unverified(rig, certificates, presented):
    trust = {"ca": str(certificates / "ca.pem")} if presented == "good" else {"verify": False}
    replies = {
        "/api/v1/query": {"status": "success", "data": {"resultType": "scalar", "result": [1, "0.25"]}},
        "/api/v1/alerts": {"status": "success", "data": {"alerts": []}},
        "/api/v2/alerts": [],
    }
    with serving(replies, tls=presenting(certificates, presented)) as server:
        web = rig.service("web", promql={"url": server.url, "cpu": "0.25"} | trust)
        system = {
            "fails_when": "web",
            "blocked_by": [{"prometheus": server.url} | trust, {"alertmanager": server.url} | trust],
            "notify": {"webhook": server.url} | trust,
        }
        rig.configure({"web": web | {"health": {"http": server.url} | trust}}, {"web": system})
        rig.start()
        eventually(lambda: rig.component("web")["cpu_ratio"] == 0.25)
        rig.ask("rejuvenate", system="web", wait=True)
        eventually(lambda: [body["event"] for body in server.posted] == ["before", "after"])
