"""The keys `ca` and `verify`, which stand beside every URL."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.faults import quoted
from rejuvd.config.section import Dependent, Section
from rejuvd.config.urls import Url
from rejuvd.config.values import FilePath, Flag


class Trust(NamedTuple):
    """Which certificates of a server are accepted."""

    ca: Path | None = None  # None for the system's authorities
    verify: bool = True


def only_beside(*urls: str) -> tuple[Dependent, ...]:
    """Returns the rules that `ca` and `verify` need one of these keys."""
    message = f"is about the certificate of a URL, so it needs {' or '.join(urls)}."
    return tuple(Dependent(key, urls, message) for key in Trust._fields)


class UrlSection(Section):
    """A section that can hold a URL."""

    ca: FilePath | None = None
    """A PEM file with the authorities to trust for an https URL. Default: the system's."""
    verify: Flag = True
    """false: accept any certificate, even one that has expired or is for another name."""

    @property
    def trust(self) -> Trust:
        return Trust(self.ca, self.verify)

    def warnings_about_ca(self) -> Iterator[str]:
        """Yields a warning if `ca` has no effect, or names no file."""
        if self.ca is None:
            return
        if any(isinstance(value, Url) and str(value).startswith("http:") for _, value in self):
            yield "has no effect, since the URL is not https."
        elif not self.verify:
            yield "has no effect, since verify is false."
        elif not os.path.isfile(self.ca):
            yield f"there is no file {quoted(str(self.ca))} that this user can see on this host."
