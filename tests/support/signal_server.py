"""A web server on loopback whose replies may be slow, endless or held back."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        reply = self.server.replies.get(self.path.partition("?")[0], 404)
        with suppress(OSError):
            if callable(reply):
                reply = reply(self)
            if reply is not None:
                self.send_response_only(reply if isinstance(reply, int) else 200)
                self.end_headers()
                self.wfile.write(b"" if isinstance(reply, int) else reply.encode() if isinstance(reply, str) else reply)

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()


class _Server(ThreadingHTTPServer):
    request_queue_size = 512


def hang(handler):
    """A reply that does not come until the server's `release` is set."""
    handler.server.release.wait(120)
    return 200


@contextmanager
def answering(replies, port=0):
    """A reply, by path, is a status, a body, or a function of the handler that gives one or writes its own."""
    with _Server(("127.0.0.1", port), _Handler) as server:
        server.replies, server.asked, server.release = replies, [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.release.set()
            server.shutdown()
