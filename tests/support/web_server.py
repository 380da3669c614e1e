"""A web server on loopback that gives set replies, and certificates for it."""

import json
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.support.tools import program

_AUTHORITY = """
[ca]
default_ca = own
[own]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
policy = any
copy_extensions = copy
[any]
commonName = supplied
"""


def make_certificates(folder):
    """Writes ca.pem, and NAME.pem with NAME.key for the servers `good`, `expired` and `misnamed`."""

    def openssl(line):
        subprocess.run([program("openssl"), *line.split()], cwd=folder, check=True, capture_output=True)

    for name, text in {"ca.cnf": _AUTHORITY, "index": "", "serial": "01\n"}.items():
        (folder / name).write_text(text)
    new = "req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    openssl(f"{new} -x509 -days 2 -subj /CN=ca -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem")
    for name, address, dates in (
        ("good", "127.0.0.1", "-days 2"),
        ("expired", "127.0.0.1", "-startdate 20200101000000Z -enddate 20200102000000Z"),
        ("misnamed", "127.0.0.2", "-days 2"),
    ):
        openssl(f"{new} -subj /CN={name} -addext subjectAltName=IP:{address} -keyout {name}.key -out {name}.csr")
        openssl(f"ca -batch -config ca.cnf -cert ca.pem -keyfile ca.key {dates} -in {name}.csr -out {name}.pem")
    return folder


def presenting(folder, name):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / f"{name}.pem", folder / f"{name}.key")
    return context


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self.server.replies.get(self.path, self.server.otherwise)
        self.send_response_only(reply if isinstance(reply, int) else 200)
        self.end_headers()
        if not isinstance(reply, int):
            self.wfile.write(json.dumps(reply).encode())

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        with suppress(ValueError):
            self.server.posted.append(json.loads(body))
        self.do_GET()


class _Server(HTTPServer):
    def get_request(self):
        connection, address = super().get_request()
        return self.tls.wrap_socket(connection, server_side=True) if self.tls else connection, address


@contextmanager
def serving(replies=None, otherwise=200, tls=None):
    """A reply, by path, is a status or JSON. The server's `otherwise` and `tls` may be changed while it runs."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.replies, server.otherwise, server.tls, server.posted = replies or {}, otherwise, tls, []
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
