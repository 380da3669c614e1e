"""php-fpm's and nginx's workers are found and renewed with the signals that rejuvd suggests."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import psutil
import pytest

from rejuvd.host.discovery.ladders import RunningServers
from rejuvd.host.in_place import recycling
from tests.support.php_fpm import PhpFpm
from tests.support.rig import get
from tests.support.tools import eventually, free_port, program
from tests.support.watched import Watched

pytestmark = pytest.mark.slow

NGINX = """daemon off; worker_processes 2; pid {folder}/nginx.pid; error_log {folder}/nginx.log;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    proxy_cache_path {folder}/cache keys_zone=cache:1m;
    server {{ listen 127.0.0.1:{port}; return 200 $pid; }}
}}
"""


@contextmanager
def under_load(ask):
    """Asks again and again from three threads, and yields the list of answers."""
    answers, over = [], Event()

    def keep_asking():
        while not over.is_set():
            answers.append(ask())

    with ThreadPoolExecutor() as threads:
        clients = [threads.submit(keep_asking) for _ in range(3)]
        try:
            eventually(lambda: answers)
            yield answers
        finally:
            over.set()
    for client in clients:
        client.result()


def suggested(pid):
    return list(map(str, RunningServers().advice_for(pid).gentle))


def test_php_fpm_loses_no_request_to_a_recycled_worker_or_to_a_patient_reload(tmp_path):
    with PhpFpm(tmp_path, settings="process_control_timeout = 60s") as php:
        it = Watched(php.pidfile)
        first = set(eventually(lambda: len(workers := it.workers()) == 2 and workers))
        assert suggested(php.process.pid) == ["worker (QUIT)", "reload (USR2)"]
        with under_load(php.get) as answers:
            it.recycle("QUIT", min(first))
            second = set(it.workers())
            it.reload("USR2")
            third = set(it.workers())
        assert (len(second), first & second, len(third), second & third) == (2, {max(first)}, 2, set())
        assert (None in answers, php.process.poll()) == (False, None)


def test_a_pool_that_starts_workers_on_demand_need_not_replace_one(tmp_path, monkeypatch):
    monkeypatch.setattr(recycling, "_ELASTIC_PATIENCE", 0.1)
    with PhpFpm(tmp_path, pool="pm = ondemand\npm.process_idle_timeout = 200s") as php:
        it, worker = Watched(php.pidfile), php.get()
        it.recycle("QUIT", worker)
        assert php.get() not in (None, worker)


def test_nginx_is_reloaded_and_its_cache_processes_are_no_workers(tmp_path):
    port, file = free_port(), tmp_path / "nginx.conf"
    file.write_text(NGINX.format(folder=tmp_path, port=port))
    with subprocess.Popen([program("nginx"), "-e", "stderr", "-c", file]) as master:
        try:
            children = psutil.Process(master.pid).children
            eventually(lambda: any("cache manager" in " ".join(child.cmdline()) for child in children()))
            it = Watched(tmp_path / "nginx.pid")
            first = set(eventually(lambda: len(workers := it.workers()) >= 2 and workers))
            assert {" ".join(psutil.Process(pid).cmdline()).strip() for pid in first} == {"nginx: worker process"}
            assert suggested(master.pid) == ["reload (HUP)"]
            it.reload("HUP")
            second = set(it.workers())
            assert (len(second), first & second, int(get(port, "/")[1]) in second) == (2, set(), True)
            it.recycle("QUIT", min(second))
            assert (len(it.workers()), second & set(it.workers()), master.poll()) == (2, {max(second)}, None)
        finally:
            master.terminate()
