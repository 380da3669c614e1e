"""How to group failing modules into clusters over a mission, for the most reward. Times are in seconds."""

from rejuvd.reliability.missions.assignment import assign
from rejuvd.reliability.missions.model import MAX_CLASSES, MAX_MODULES, Configuration, Mission, TaskClass
from rejuvd.reliability.missions.strategy import Strategy, solve

__all__ = ["MAX_CLASSES", "MAX_MODULES", "Configuration", "Mission", "Strategy", "TaskClass", "assign", "solve"]
