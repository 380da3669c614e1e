"""Reads the head of one HTTP/1 request.

The server only answers by method and path, and then hangs up. `http.server` would load OpenSSL and the `email` package
for that, which is a tenth of the daemon's memory.
"""

import re
from http import HTTPStatus
from typing import BinaryIO, NamedTuple

_LONGEST_LINE = 1 << 16  # bytes
_MOST_HEADERS = 100
_REQUEST_LINE = re.compile(rb"(\S+) +(\S+) +HTTP/1\.\d\r?\n")


class HttpRequest(NamedTuple):
    method: str
    path: str
    query: str


def read_request(stream: BinaryIO) -> HttpRequest | HTTPStatus | None:
    """Returns the request, or the status with which to refuse it, or None if the client has sent nothing.

    Headers are read and dropped: a connection that is closed with unread input is reset, and may lose its answer.
    """
    line = stream.readline(_LONGEST_LINE + 1)
    if not line:
        return None
    if len(line) > _LONGEST_LINE:
        return HTTPStatus.REQUEST_URI_TOO_LONG
    if not (words := _REQUEST_LINE.fullmatch(line)):
        return HTTPStatus.BAD_REQUEST
    path, _, query = words[2].decode("latin-1").partition("?")
    path = re.sub("^/+", "/", path)  # a proxy's prefix may leave two slashes
    for _number in range(_MOST_HEADERS + 1):
        header = stream.readline(_LONGEST_LINE + 1)
        if len(header) > _LONGEST_LINE:
            break
        if header in (b"\r\n", b"\n", b""):
            return HttpRequest(words[1].decode("latin-1"), path, query)
    return HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
