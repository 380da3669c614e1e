"""`health: {http: URL}` passes on any status from 200 to 399."""

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError


def probe(health: Health, runner: Runner, call: Call) -> None:
    from rejuvd.host.clients import web

    assert health.http
    status, _ = web.request(health.http, call.timeout, health.trust)
    if not 200 <= status < 400:
        raise HostError(f"{health.http} answered with status {status}")
