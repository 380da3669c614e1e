"""A new version that no longer leaks is no longer restarted for the old one's leak."""

import pytest

from rejuvd.config.quantities import HOUR
from tests.support.ageing import Service, memory


class Versioned(Service):
    version = "old"

    def step(self, *arguments, **more):
        self.statuses["web"] = self.statuses["web"]._replace(version=self.version)
        return super().step(*arguments, **more)


@pytest.mark.parametrize(("left_of_the_leak", "is_cured"), [(0, True), (0.5, False)])
def test_a_service_that_died_like_clockwork_of_its_leak_is_left_alone_once_that_has_stopped(left_of_the_leak, is_cured):
    rate = [100]
    leak = memory(lambda age: 100 + rate[0] * age / HOUR)
    web = Versioned(leak, lambda: 4 * HOUR if web.version == "old" else 99 * HOUR, {"watch_only": True}, every=60.0)
    web.live(13 * HOUR)
    web.configure({"web": {"unit": "web"}}, sample_interval="60s")
    assert "it is to be restarted before that" in " ".join(web.reasons("model"))
    web.version, rate[0] = "new", 100 * left_of_the_leak
    web.start("web")
    web.live(12 * HOUR)
    assert (len(web.reasons("leak_stopped")), not web.restarts) == (is_cured, is_cured)
    assert (web.state.components["web"].forgotten is not None) == is_cured
    assert web.protection()["state"] == "protected"
