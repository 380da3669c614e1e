"""Notices when a component's protection has changed, for the receivers that ask to hear of that."""

from collections.abc import Mapping
from typing import NamedTuple

from rejuvd.core.cycle import view_of
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.report.protection import ProtectionState, protection_of
from rejuvd.core.state import State

_WORTH_TELLING_AT_FIRST = (ProtectionState.AT_RISK, ProtectionState.BLIND)


class Verdicts(NamedTuple):
    """What has been told of one component, and what the last review found."""

    told: ProtectionState | None
    last: ProtectionState


def review(state: State, unable: str, before: Mapping[str, Verdicts]) -> tuple[dict[str, Verdicts], list[Event]]:
    """Returns the new verdicts, with an event for each that two reviews in a row have found and that is news.

    The first verdict after a start is news only if it is bad.
    """
    settings = state.settings
    assert settings
    if not (names := settings.told_of_protection):
        return {}, []
    cycle, verdicts = view_of(state, state.now, unable), {}
    for name in names:
        protection, (told, last) = protection_of(cycle, name), before.get(name, (None, None))
        if protection.state is last and last is not told:
            if told is not None or last in _WORTH_TELLING_AT_FIRST:
                change = " ".join(["it is", protection.state, *(["and was", told] if told else [])]).replace("_", " ")
                cycle.record(EventKind.PROTECTION, f"{change}. {protection.why} {protection.next_step}", component=name)
            told = last
        verdicts[name] = Verdicts(told, protection.state)
    return verdicts, cycle.events
