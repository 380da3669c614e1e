"""Drains through nginx from inside the shipped sandbox, with nginx's files where Debian keeps them."""

import json
from contextlib import closing

import pytest

from tests.support.checkout import REJUVD, WithLibraries
from tests.support.container import ONE_AT_A_TIME
from tests.support.nginx import main_file
from tests.support.tools import ROOT, eventually, program

pytestmark = [ONE_AT_A_TIME, pytest.mark.timeout(600)]

UPSTREAM = "upstream app {\n    server 127.0.0.1:8081;\n}\n"
WARN = """
from pathlib import Path
from rejuvd.cli.nginx_warnings import warnings_about_nginx
from rejuvd.config.document import read_document
from rejuvd.config.loading import settings_from
for _, message in warnings_about_nginx(settings_from(read_document(Path("/etc/rejuvd/rejuvd.yaml")))):
    print(message)
"""


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    program("nginx")
    with closing(WithLibraries(tmp_path_factory.mktemp("nginx"))) as made:
        made.sh("mkdir -p /etc/rejuvd /etc/nginx/enabled; mkdir -p '/srv/my site/enabled'")
        made.path("/etc/rejuvd/rejuvd.yaml").write_text(json.dumps({"components": {"host": {"host": True}}}))
        shipped = (ROOT / "systemd/rejuvd.service").read_text()
        unit = shipped.replace("/opt/rejuvd/current/bin/rejuvd", f"/usr/bin/{REJUVD}")
        made.path("/etc/systemd/system/rejuvd.service").write_text(unit)
        made.sh("systemctl daemon-reload; systemctl start rejuvd")
        yield made


def configure(box, name, file, pidfile):
    drain = {"nginx": file, "server": "127.0.0.1:8081", "pidfile": pidfile, "timeout": "0.5s"}
    box.configure({name: box.unit(name) | {"drain": drain}})
    eventually(lambda: box.path(file).exists() and box.sh(f"cat '{pidfile}'", check=False).isdigit())


def warnings(box):
    box.path("/srv/warn.py").write_text(WARN)
    return box.sh(f"{REJUVD.removesuffix('-m rejuvd')} /srv/warn.py")


def test_the_shipped_unit_lets_it_drain_through_a_file_in_etc_nginx(box):
    box.path("/etc/nginx/nginx.conf").write_text(main_file("/run", 8080))
    box.path("/etc/nginx/enabled/app").write_text(UPSTREAM)
    box.path("/etc/nginx/other").write_text(UPSTREAM)
    box.unit("nginx", command="/usr/sbin/nginx -g 'daemon off; master_process on;'")
    configure(box, "first", "/etc/nginx/other", "/run/nginx.pid")
    assert "nginx does not load" in " ".join(box.rejuvd("rejuvenate first --wait", check=False).split())
    configure(box, "first", "/etc/nginx/enabled/app", "/run/nginx.pid")
    assert warnings(box) == ""
    box.rejuvd("rejuvenate first --wait")
    assert box.sh("grep -c 'SIGHUP) received' /run/error.log") == "2"
    assert box.path("/etc/nginx/enabled/app").read_text() == UPSTREAM


def test_check_names_the_lines_that_another_users_nginx_needs_and_they_suffice(box):
    folder = "/srv/my site"
    box.path(f"{folder}/nginx.conf").write_text(main_file("/run/own", 8090))
    box.path(f"{folder}/enabled/app").write_text(UPSTREAM)
    box.sh(f"chown -R nobody '{folder}'")
    command = f"/usr/sbin/nginx -c '{folder}/nginx.conf' -g 'daemon off;'"
    box.unit("own", "User=nobody\nRuntimeDirectory=own", command=command)
    configure(box, "second", f"{folder}/enabled/app", "/run/own/nginx.pid")
    told = [line.partition(" Add ")[2].partition(" under [Service]")[0] for line in warnings(box).splitlines()]
    assert len(told) == 2
    assert "ReadWritePaths" in box.rejuvd("rejuvenate second --wait", check=False)

    box.path("/etc/systemd/system/rejuvd.service.d").mkdir()
    lines = "\n".join(told).replace(" and ", "\n")
    box.path("/etc/systemd/system/rejuvd.service.d/override.conf").write_text(f"[Service]\n{lines}\n")
    box.sh("systemctl daemon-reload; systemctl restart rejuvd")
    assert warnings(box) == ""
    box.rejuvd("rejuvenate second --wait")
    assert box.sh(f"stat -c %U '{folder}/enabled/app'; grep -c 'SIGHUP) received' /run/own/error.log") == "nobody\n2"
