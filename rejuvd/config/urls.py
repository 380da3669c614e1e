"""A URL that may hold a secret, in its user, its path or its query."""

from dataclasses import dataclass, field
from urllib.parse import urlsplit


@dataclass(frozen=True, slots=True)
class Url:
    """A URL that is safe to print: as text it shows only the scheme, the host and the port."""

    secret: str = field(repr=False)  # the whole URL

    def __str__(self) -> str:
        parts = urlsplit(self.secret)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def parse_url(text: str) -> Url | None:
    """Returns an HTTP or HTTPS URL, or None for a bad one. It raises no error, since that might quote a secret."""
    text = text.strip()
    try:
        parts = urlsplit(text)
        good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        return None
    return Url(text) if good and text.isprintable() and " " not in text else None
