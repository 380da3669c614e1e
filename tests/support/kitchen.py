"""A container in which the manual's recipes are followed as they are written, under the shipped unit."""

import json
import re
import shutil
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import yaml

from tests.support.checkout import REJUVD, WithLibraries
from tests.support.container import PYTHON
from tests.support.manual import TEXT
from tests.support.tools import ROOT, eventually, need, program

GUNICORN = f'#!/bin/sh\nPYTHONPATH=/libraries exec {PYTHON} -m gunicorn "$@"\n'
# With no second try, nginx hides no failure.
NGINX = """\
user www-data;
pid /run/nginx.pid;
events {}
http { access_log off; proxy_next_upstream off; include /etc/nginx/conf.d/*.conf; }
"""
GET = "import sys, urllib.request; print(urllib.request.urlopen(sys.argv[1], timeout=60).read().decode())"


def recipe(heading):
    """Returns the files that a recipe shows, by their paths, and its configuration."""
    section = re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", TEXT["recipes"], re.DOTALL | re.MULTILINE)[1]
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", section, re.DOTALL | re.MULTILINE)
    files = {named[1]: text for _, text in blocks if (named := re.match(r"# (/\S+)\n", text))}
    (configuration,) = (yaml.safe_load(text) for language, text in blocks if language == "yaml")
    return files, configuration


class Kitchen(WithLibraries):
    """nginx and HAProxy run under their packages' own units."""

    def __init__(self, folder):
        need("gunicorn", find_spec("gunicorn"))
        for name in ("nginx", "haproxy", "wrk"):
            program(name)
        super().__init__(folder)

    def open(self):
        shipped = (ROOT / "systemd/rejuvd.service").read_text()
        self.write(
            {
                "/etc/systemd/system/rejuvd.service": shipped.replace(
                    "/opt/rejuvd/current/bin/rejuvd", f"/usr/bin/{REJUVD}"
                ),
                "/etc/rejuvd/rejuvd.yaml": json.dumps({"components": {"host": {"host": True}}}),
                "/etc/nginx/nginx.conf": NGINX,
                "/srv/app/venv/bin/gunicorn": GUNICORN,
            }
        )
        shutil.copy(ROOT / "tests/support/programs/recipe_app.py", self.path("/srv/app/app.py"))
        self.sh("mkdir -p /var/log/nginx /var/lib/nginx /var/lib/haproxy/dev /run/haproxy")
        for folder in Path(sys.base_prefix).parents:  # the container's own, on the way to an interpreter in a home
            if self.path(folder).exists():
                self.path(folder).chmod(0o755)
        self.sh("systemctl mask network-online.target")  # the balancers' units would wait two minutes for it
        self.sh("chmod -R a+rX /srv; chmod a+x /srv/app/venv/bin/gunicorn; systemctl start rejuvd")

    def write(self, files):
        for name, text in files.items():
            self.path(name).parent.mkdir(parents=True, exist_ok=True)
            self.path(name).write_text(text)
        self.sh("systemctl daemon-reload")

    def clear(self, units):
        """Stops these units, and has rejuvd forget them."""
        self.configure({"host": {"host": True}})
        self.sh(f"systemctl stop {units}; systemctl reset-failed")

    def get(self, port, path="/"):
        """Returns the port and the PID of the worker that answers, or nothing."""
        said = self.sh(f"{PYTHON} -S -c '{GET}' http://127.0.0.1:{port}{path} 2>/dev/null", check=False)
        return said.split()

    def state_of(self, unit):
        return self.property(unit, "ActiveState")

    @contextmanager
    def no_request_lost(self, port):
        """Keeps requests going throughout. Each has its own connection, since a reload of nginx closes idle ones."""
        eventually(lambda: self.get(port))
        load = f"wrk -t1 -c4 -d1h --timeout 1m -H 'Connection: close' http://127.0.0.1:{port}/"
        self.sh(f"systemd-run -q -u load -p KillSignal=INT -p StandardOutput=truncate:/run/load {load}")
        try:
            eventually(lambda: "socket:" in self.sh(f"ls -l /proc/{self.property('load', 'MainPID')}/fd", check=False))
            yield
            assert self.get(port)
        finally:
            self.sh("systemctl stop load")
        assert self.get(port)  # after which none of the load's connections is left waiting
        report = self.sh("cat /run/load")
        assert int(re.search(r"(\d+) requests in", report)[1]) > 0
        assert not re.search("Socket errors|Non-2xx", report), report
