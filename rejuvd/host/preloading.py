"""Loads the clients for TCP, HTTP and container engines, if the settings can need them.

They bring OpenSSL and the `email` package, which take 6 MiB, so each adapter imports them only where it uses them. But
a first import needs descriptors and memory, and must not be left until a restart, when the host may have run out.
"""

from importlib import import_module

from rejuvd.config.settings import Settings


def preload_clients(settings: Settings) -> None:
    components, systems = settings.local.values(), settings.systems.values()
    if any(component.container for component in components):
        import_module("rejuvd.host.clients.engine_api")
    parts = [
        *(part for each in components for part in (each.health, each.drain, each.promql, *each.signals.values())),
        *(part for each in systems for part in (*each.blocked_by, *each.notify)),
    ]
    if any(part and part.kind not in ("command", "file") for part in parts):
        import_module("rejuvd.host.clients.web")
