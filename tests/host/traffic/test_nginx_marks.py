"""The edits to the text of an upstream file, and the settings that name it."""

import itertools

import pytest
from jsonschema import Draft7Validator

from rejuvd.config.faults import ConfigError
from rejuvd.config.schema import json_schema
from rejuvd.host.traffic.nginx_marks import Reason, lifted, lines_of, marked, unlifted, unmarked
from tests.support.world import settings_of

A, B = "127.0.0.1:1", "127.0.0.1:2"
WAYS_TO_WRITE = [
    f"upstream u {{\n  server {A};\n  server {B};\n}}\n",
    f"upstream u {{\r\n  server {A} weight=2; # caf\udce9\r\n  server {B};}}\r\n",
    f"upstream u{{server {A};server {B};}}",
    f"server {B} backup;\nserver {A};",
    f"upstream u {{ 'server' \"{A}\"; server '{B}' ;#down\n}}",
    f"upstream u {{\n server # not down; yet\n\t{A}\n max_fails=0 # don't\n ;  \n server {B}; }}",
    f"upstream u {{ server {A}; server {B}; }} upstream v {{ server {A} backup; server {B}; }}",
    f"server {{ set $a ${{b}}c#d; return 200 'it\\'s }} {{ ;'; }}\nupstream u {{ server {A}; server {B}; }}",
]


@pytest.mark.parametrize("text", WAYS_TO_WRITE)
def test_marks_come_off_in_any_order_and_leave_every_byte(text):
    marks = [(A, Reason.DRAINED), (A, Reason.SPARE), (B, Reason.DRAINED)]
    edited = text
    for mark in marks:
        edited = marked(marked(edited, *mark), *mark)
    assert [len(line.downs) for line in lines_of(edited, A)] == [1] * text.count(A)
    for order in itertools.permutations(marks):
        left = edited
        for mark in order:
            assert all(mark[1] in line.reasons for line in lines_of(left, mark[0]))
            left = unmarked(left, *mark)
        assert left == text


@pytest.mark.parametrize(
    "text",
    [
        f"upstream u {{ # server {A};\n}}",
        f"upstream u {{ server {A}0; }}",
        f"map $a $b {{ server {A}; }}",
        f"server {{ return 200 '; }} server {A};'; }}",
    ],
)
def test_what_only_looks_like_the_server_is_left(text):
    assert marked(text, A, Reason.DRAINED) == text


@pytest.mark.parametrize(
    ("written", "address"),
    [("App.Example", "app.example:80"), ("[0::1]:81", "[::1]:81"), ("'unix:/run/a b.sock'", "unix:/run/a b.sock")],
)
def test_an_address_is_found_however_it_is_spelt(written, address):
    assert lines_of(f"server {written};", address)


def test_an_operators_down_stays_whether_it_came_before_or_meanwhile():
    theirs = f"server {A} down;\n"
    assert marked(theirs, A, Reason.DRAINED) == unmarked(theirs, A, Reason.DRAINED) == theirs
    ours = marked(f"server {A};\n", A, Reason.DRAINED)
    assert ours == f"server {A} down; # down by rejuvd: drained\n"
    assert unmarked(ours.replace(A, f"{A} down"), A, Reason.DRAINED) == theirs
    assert unmarked(ours.replace(";", " weight=3;"), A, Reason.DRAINED) == f"server {A} weight=3;\n"


@pytest.mark.parametrize("parameters", ["down", "down backup", "\t'down'\r\n weight=2", "backup down "])
def test_a_lifted_down_returns_to_its_place(parameters):
    text = f"upstream u {{ server {A} {parameters}; server {B}; }}"
    assert not lines_of(lifted(text, A), A)[0].downs
    assert unlifted(unmarked(marked(lifted(text, A), A, Reason.SPARE), A, Reason.SPARE), A) == text


def configuration(**drain):
    return {"components": {"a": {"unit": "a", "drain": drain}}}


@pytest.mark.parametrize("server", [A, "[::1]:81", "unix:/run/a.sock", "localhost:81"])
def test_the_reader_and_the_schema_accept_a_drain_through_nginx(server):
    given = configuration(nginx="/etc/a.conf", server=server)
    drain = settings_of(given).components["a"].drain
    assert (drain.kind, str(drain.pidfile), drain.family) == ("nginx", "/run/nginx.pid", "upstream file /etc/a.conf")
    assert Draft7Validator(json_schema()).is_valid(given)


@pytest.mark.parametrize(
    ("drain", "words"),
    [
        ({"nginx": "/a"}, "needs server"),
        ({"nginx": "/a", "server": "app/web1"}, "as in nginx's upstream"),
        ({"nginx": "/a", "server": f"{A} down"}, "as in nginx's upstream"),
        ({"haproxy": "/a", "server": A}, "BACKEND/SERVER"),
        ({"haproxy": "/a", "server": "a/b", "pidfile": "/b"}, "needs nginx"),
        ({"command": ["a"], "undo": ["b"], "server": "a/b"}, "needs haproxy or nginx"),
    ],
)
def test_the_reader_and_the_schema_refuse_keys_that_do_not_fit(drain, words):
    with pytest.raises(ConfigError, match=words):
        settings_of(configuration(**drain))
    assert not Draft7Validator(json_schema()).is_valid(configuration(**drain))
