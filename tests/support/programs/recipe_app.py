"""The application of the manual's recipes. /grow makes the worker that answers it keep 100 MiB."""

import os
import time

kept = []


def app(environ, start_response):
    if environ["PATH_INFO"] == "/grow":
        kept.append(b"x" * (100 << 20))
    elif environ["PATH_INFO"] == "/":
        time.sleep(0.05)  # so that there are always requests under way
    body = f"{environ['SERVER_PORT']} {os.getpid()}".encode()
    start_response("200 OK", [("Content-Length", str(len(body)))])
    return [body]
