"""Adds up the series of one reply that a selector picks.

The labels are the watched service's, and a regular expression could backtrack on one for ever. So the series are first
summed by the labels that such expressions test, and `PatternSearches` then tests each distinct value, under its limits.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from rejuvd.config.faults import quoted, without_urls
from rejuvd.config.selectors import Matcher, Selector
from rejuvd.host.clients.pattern_searches import PatternSearches
from rejuvd.host.errors import HostError

Searches: TypeAlias = Mapping[Matcher, PatternSearches]  # for each =~ and !~, kept from one reading to the next

_MOST_VALUES = 10_000  # distinct ones, of the labels that one selector tests with regular expressions
_MOST_CHARACTERS = 1 << 20  # in all of those
_MOST_EXAMPLES = 50
_LONGEST_SHOWN = 200


@dataclass(slots=True)
class Total:
    """The sum of some series."""

    value: float = 0.0
    without_minus_ones: float = 0.0


class Selection:
    """What one selector has found so far in one reply."""

    def __init__(self, selector: Selector, searches: Searches) -> None:
        self.selector = selector
        self.fault = ""  # why the sum cannot be known
        self.examples: list[str] = []  # the metric's first series, to suggest one if none matches
        self._searches = searches
        self._plain = [matcher for matcher in selector.matchers if not matcher.pattern]
        self._totals: dict[tuple[str, ...], Total] = {}  # by the values that the regular expressions are to test
        self._characters = 0

    def add(self, labels: Mapping[str, str], value: float, written: str) -> None:
        """Takes in one series of the metric. `written` is its labels as the reply has them."""
        if len(self.examples) < _MOST_EXAMPLES:
            self.examples.append(f"{self.selector.metric}{{{without_urls(written[:_LONGEST_SHOWN])}}}")
        if self.fault or any((labels.get(test.label, "") == test.value) is test.negated for test in self._plain):
            return
        key = tuple(labels.get(matcher.label, "") for matcher in self._searches)
        if (total := self._totals.get(key)) is None:
            total = self._totals[key] = Total()
            self._characters += sum(map(len, key))
            if len(self._totals) > _MOST_VALUES or self._characters > _MOST_CHARACTERS:
                limits = f"{_MOST_VALUES:,} label values, or {_MOST_CHARACTERS >> 20} MiB of them"
                self.fault = f"{self.selector} would test more than the limit of {limits}; narrow it with ="
        total.value += value
        if value != -1:
            total.without_minus_ones += value

    def total(self) -> Total | None:
        """Returns the sum of the series that match, or None if none does. Raises `HostError` if that is not known."""
        if self.fault:
            raise HostError(self.fault)
        keys = list(self._totals)
        for place, matcher in enumerate(self._searches):
            matching = self._matching(matcher, {key[place] for key in keys})
            keys = [key for key in keys if (key[place] in matching) is not matcher.negated]
        totals = [self._totals[key] for key in keys]
        if not totals:
            return None
        return Total(sum(total.value for total in totals), sum(total.without_minus_ones for total in totals))

    def _matching(self, matcher: Matcher, values: set[str]) -> set[str]:
        assert matcher.pattern
        found = self._searches[matcher].search([matcher.pattern], values)[matcher.pattern]
        if found.stuck_on is not None:
            raise HostError(f"{matcher} takes too long on the value {quoted(found.stuck_on)}; simplify it")
        if found.fault:
            raise HostError(f"{matcher} cannot be tested: {found.fault}")
        return set(found.lines)
