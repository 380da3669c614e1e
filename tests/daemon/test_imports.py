"""The resident process loads nothing large that its configuration does not use."""

import pytest

from tests.support.rig import get

OF_THE_NETWORK = {"ssl", "http.client", "email"}
NEVER = {"asyncio", "importlib.metadata", "matplotlib", "multiprocessing", "numpy.random", "scipy"}


def imported_by(rig):
    """Returns the modules that a daemon has imported, if it was started with PYTHONPROFILEIMPORTTIME."""
    return {line.rpartition("|")[2].strip() for line in rig.log().splitlines() if line.startswith("import time:")}


def test_watching_restarting_and_reporting_load_neither_openssl_nor_a_large_library(rig):
    rig.configure({"web": rig.service("web")})
    rig.start(PYTHONPROFILEIMPORTTIME="1")
    assert [get(rig.port, route)[0] for route in ("/metrics", "/", "/page/data", "/api/v1/status")] == [200] * 4
    rig.ask("explain", system="web")
    rig.ask("rejuvenate", system="web", wait=True)
    rig.ask("reload")
    imported = imported_by(rig)
    assert ("rejuvd.daemon.api.metrics" in imported, imported & {*NEVER, *OF_THE_NETWORK, "hashlib"}) == (True, set())


@pytest.mark.parametrize("key", ["health", "notify"])
def test_a_client_that_a_restart_will_need_is_loaded_with_the_settings(rig, key):
    """When the restart comes, there may be no descriptor left with which to import it."""
    notify = {"notify": {"webhook": f"http://127.0.0.1:{rig.port}/"}} if key == "notify" else {}
    rig.configure({"web": rig.service("web", health=key == "health")}, {"shop": {"fails_when": "web"} | notify})
    rig.start(PYTHONPROFILEIMPORTTIME="1")
    assert imported_by(rig) & {*NEVER, *OF_THE_NETWORK} == OF_THE_NETWORK
