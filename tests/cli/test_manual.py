"""The manual names everything that is public, and its examples load."""

import re

import pytest

from rejuvd.cli.main import COMMANDS, rejuvd
from rejuvd.config import checks, components, fleet, hooks, missions, queries, settings, systems
from rejuvd.core.kinds import Kind
from rejuvd.daemon import metrics
from tests.support.tools import ROOT
from tests.support.world import settings_of

SECTIONS = [
    settings.Daemon,
    components.Component,
    components.Leaks,
    components.Reload,
    systems.Policy,
    missions.MissionEntry,
    checks.Health,
    checks.Drain,
    systems.System,
    hooks.Blocker,
    hooks.Receiver,
    fleet.Fleet,
    fleet.Group,
    fleet.Tls,
    queries.Queries,
]
OPTIONS = {option for name in COMMANDS for each in rejuvd.get_command(None, name).params for option in each.opts[:1]}
NAMES = {
    "configuration": [f"`{key}`" for section in SECTIONS for key in section.model_fields],
    "commands": [
        *(f"`{name}" for name in COMMANDS),
        *(each for each in OPTIONS if each[0] == "-"),
        *(f"`{kind}`" for kind in Kind),
    ],
    "metrics": [f"`rejuvd_{name}`" for name in metrics.SYSTEMS | metrics.COMPONENTS | metrics.MISSIONS | metrics.FLEET],
}


@pytest.mark.parametrize("page", NAMES)
def test_a_reference_page_is_complete(page):
    text = (ROOT / f"docs/{page}.md").read_text()
    assert [name for name in NAMES[page] if name not in text] == []


def test_the_readmes_configurations_load():
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert examples
    assert all(settings_of(example).components for example in examples)
