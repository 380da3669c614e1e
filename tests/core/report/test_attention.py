"""What `status` and the page lead with, and that their other parts agree with it."""

import pytest

from rejuvd.config.quantities import DAY, HOUR, parse_time
from rejuvd.config.windows import parse_window
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.core.report.attention import items_of
from rejuvd.core.report.protection import protection_of
from rejuvd.daemon.api.page.selection import PageQuery, components_by_urgency
from tests.support.world import MONDAY, SAFE, World, units


def attention(world):
    cycle = view_of(world.state, world.now)
    return items_of(cycle, {name: protection_of(cycle, name) for name in world.settings.local}, cycle.systems)


def test_each_concern_is_told_once_and_the_most_pressing_first():
    world = World(units("fine paused stopped crashed failed unread"))
    world.ask("pause", "paused")
    world.put("stopped", Condition.STOPPED)
    world.start("crashed", crashes=("it exited",))
    world.put("failed", Condition.FAILED)
    world.put("unread", Condition.UNKNOWN)
    world.run(HOUR)
    items = attention(world)
    assert [item.headline for item in items] == [
        "unread is blind",
        "failed is at risk",
        "crashed failed 1h ago",
        "stopped is stopped",
        "paused is paused",
    ]
    ranked = components_by_urgency(world.settings, world.state, list(world.settings.systems), items)
    assert ranked == ["unread", "failed", "crashed", "stopped", "paused", "fine"]
    world.run(DAY)
    assert "crashed" not in [item.name for item in attention(world)]


def test_a_name_that_is_typed_in_full_comes_first_with_its_system():
    query = PageQuery.parse("filter=Web1")
    assert query.exact_first(["web10", "web11", "web1"], {}) == ["web1", "web10", "web11"]
    assert query.exact_first(["a", "b"], {"web10": ("a",), "web1": ("b",)}) == ["b", "a"]


def test_a_cancel_does_not_hide_that_it_is_unhealthy():
    world = World(units("web", **SAFE))
    world.sick.add("web")
    world.ask("rejuvenate", "web")
    world.run(60)
    world.mark("web", unproven="not healthy")
    world.ask("cancel", "web")
    world.run(HOUR)
    world.kill_rejuvd()
    world.step()
    assert (world.component("web")["state"], attention(world)[0].headline) == ("unhealthy", "web is at risk")
    world.mark("web", unproven="")
    assert (world.component("web")["state"], attention(world)) == ("up", [])


def test_a_paused_system_counts_down_to_no_restart_before_its_pause_ends():
    nightly = {"fails_when": "web", "policy": {"every": "1d"}, "windows": "02:00-04:00", "timezone": "UTC"}
    world = World(units("web"), {"web": nightly})
    world.ask("pause", "web", duration=5.5 * DAY)
    assert parse_time(world.system("web")["next_rejuvenation"]) == MONDAY + 6 * DAY + 2 * HOUR
    world.ask("pause")
    assert world.system("web")["next_rejuvenation"] is None


def test_growth_that_is_shown_is_never_denied():
    world = World(units("web", model=None))
    for count in range(300):
        world.usage = {"web": Usage(0.1, 1e8 + 1e5 * count, None, 1e11)}
        world.sample(1)
    assert world.component("web")["leaks"]["memory"]["deadline"] is None
    assert world.system("web")["reason"].startswith("no restart is planned yet: in web, its use of memory grows by")


@pytest.mark.parametrize(
    "text",
    ["02:00-04:00", "Sat 22:00-02:00", "first,last Sun 02:00-04:00", "Mon,Fri 00:00-24:00", "Mon-Wed,Sun 01:00-02:00"],
)
def test_a_window_is_shown_as_it_could_be_written(text):
    assert str(parse_window(text)) == text
