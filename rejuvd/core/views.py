"""A state as the rules see it, for readers who ask them questions between two decisions."""

from rejuvd.core.observation import Observation
from rejuvd.core.state import State
from rejuvd.core.turn import Turn


def view_of(state: State, now: float, unable: str = "") -> Turn:
    """A working copy that never becomes a decision, so nothing that is done to it reaches the state."""
    assert state.settings
    return Turn(state.settings, state, Observation(now, {}, state.skew, state.boot, unable=unable, news=state.news))
