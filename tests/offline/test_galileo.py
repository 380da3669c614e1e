import math
import random
import re

import pytest

from rejuvd.errors import InputError
from rejuvd.offline.files.galileo import read_galileo
from rejuvd.offline.tree import analyze, from_galileo
from rejuvd.reliability import unreliability
from rejuvd.reliability.effort import Effort

EVERYTHING = """toplevel "Top";
"Top" 2of3 "Left" "Right" "Order" "Power"; // a rule among the children
"Left" wsp "A" "Shelf";
"Right" csp "B" "Shelf";
"Shelf" or "S" "T";
"Order" pand "C" "D";
"Power" fdep "E" "A" "S";
"Turns" seq "C" "E";
"A" lambda=0.5 dorm=0;
"B" lambda=2e-1 phases=2;
"C" lambda=1 cov=1;
"D" lambda=0.25;
"E" prob=0.1;
"S" lambda=0.5 dorm=0.3;
"T" lambda=0;
"""
ONE = -math.expm1(-1)


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "tree.dft").write_bytes(text.encode(encoding))
        return tmp_path / "tree.dft"

    return write


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("T lambda=1/2 phases=1", -math.expm1(-0.5)),
        ("T lambda=1 phases=2", 1 - 2 / math.e),
        ("T shape=2 rate=4", -math.expm1(-1 / 16)),
        ("T prob=0.25 dorm=0", 0.25),
        ("T lambda=0; F fdep A T", ONE),
        ("T vot2 A B C; C prob=1", 1 - math.exp(-2)),
        ("T pand A B", ONE**2 / 2),
        ("T and A B Q; Q seq A B", 1 - 2 / math.e),
        ("T csp A B", ONE**2),
        ("T csp A S; S lambda=1 dorm=0", 1 - 2 / math.e),
        ("T wsp P S; P prob=1; S lambda=1 phases=2 dorm=0", 1 - 2 / math.e),
        ("T wsp A S; S lambda=0; Unnamed wsp B S", ONE**2 / 2),
        ("T and G H; G wsp A S; H wsp A S; S lambda=0", 0),
        ("T or G H; G wsp A S; H wsp A S; S lambda=0", ONE),
        ("T lambda=0; F fdep A T; Q seq B T", ONE**2),
    ],
)
def test_gates_and_attributes_mean_what_they_do_in_storm(written, body, expected):
    read = read_galileo(written(f"toplevel T; A lambda=1; B lambda=1; {body};"))
    assert unreliability(read.tree, read.members, 1) == pytest.approx(expected, rel=1e-6)


def test_dorm_multiplies_a_weibulls_hazard(written):
    member = read_galileo(written("toplevel T; T shape=2 rate=10 dorm=0.25;")).members["T"]
    assert member.idle.advance(0, 3) == pytest.approx(0.25 * member.active.advance(0, 3))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (EVERYTHING.replace("\n", "\r\n"), "utf-16"),
        (EVERYTHING.replace('"', ""), "utf-8-sig"),
        (EVERYTHING.replace(";", ""), "utf-8"),
        (EVERYTHING.replace("=", " = ").replace("wsp", "WSP").replace('" "', '"\n\t"'), "utf-8"),
        ("/* caf\u00e9;\n*/" + re.sub(r'"(\w+)"', "\u201c\\1\u201d", EVERYTHING), "cp1252"),
    ],
)
def test_layout_and_encoding_make_no_difference(written, text, encoding):
    plain, other = read_galileo(written(EVERYTHING)), read_galileo(written(text, encoding))
    assert (other.tree, other.members) == (plain.tree, plain.members)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("G por A B", '"G" is a "por" gate, which is not supported'),
        ("G pdep=0.3 A B", '"G" is a "pdep" gate'),
        ("G mutex A B", '"G" is a "mutex" gate'),
        ("G 2insp4 A B", '"G" is an inspection module'),
        ("G lambda=1 repair=0.5", "repair is not supported"),
        ("G lambda=1 repl=2", "replication is not supported"),
        ("G lambda=1 transient", '"G" is transient'),
        ("G lambda=1 colour=3", '"colour=3", but that attribute is not supported'),
        ("G lambda=-1", "lambda must be 0, or from"),
        ("G lambda=0,5", "a number such as"),
        ("G lambda=1 lambda=2", "has lambda twice"),
        ("G lambda=1 prob=0.5", "two lifetimes"),
        ("G dorm=1", "has no lifetime"),
        ("G rate=2", "needs both shape and rate"),
        ("G lambda=1 phases=2.5", "whole number"),
        ("G and A Missing", '"G" names "Missing", which is not defined'),
        ("G and A H; H or G", '"G" is in a cycle: "G" > "H" > "G"'),
        ("G 2of3 A B", "it is 2of3, and has 2 children"),
        ("G vot3 A B", "cannot fail at 3"),
        ("G wsp A A", "each named once"),
        ("G and", "has no children"),
        ("G fdep A", "needs a trigger"),
        ("G seq A H; H and A Z; Z prob=0.5", '"G" may have to hold "Z" back'),
        ("A lambda=2", '"A" is already defined on line 2'),
        ('"G and A', "quotation mark is not closed"),
        ("param x", "parameters are not supported"),
        ("toplevel B", "toplevel must be given once"),
        ("; ".join(f"g{index} or g{index + 1}" for index in range(2000)) + "; g2000 or A", "limit of 100 gates deep"),
        ("; ".join(f"g{index} or g{index + 1} g{index + 1}" for index in range(60)) + "; g60 or A", "limit of 200,000"),
        ("; ".join(f"e{index} prob=0" for index in range(5000)), "limit of 5,000"),
        ("G vot300" + " A" * 600, "limit of 200"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_solved_is_refused_by_name_and_line(written, line, message):
    with pytest.raises(InputError, match=f"line 3: .*{re.escape(message)}"):
        read_galileo(written(f"toplevel A;\nA lambda=1; B lambda=1;\n{line};\n"))


def test_what_has_no_effect_is_noted_once(written):
    path = written("toplevel T;\nT and A B;\nA lambda=1 res=0;\nB lambda=1 res=1 repl=1;\nC lambda=1;")
    assert [note.removeprefix(f"{path}, ") for note in read_galileo(path).notes] == [
        'line 3: res has no effect, on "A" and 1 more',
        'line 4: repl has no effect, on "B"',
        'line 5: the top does not depend on "C"',
    ]


def mangled(draw):
    pieces = re.findall(r'"\w+"|[\w.-]+|\W', EVERYTHING)
    strange = [
        "\0",
        '"',
        "/*",
        "1e999",
        "nan",
        "1e-30",
        "1e30",
        "0",
        "0of0",
        "seq",
        "fdep",
        "hsp",
        "9" * 5000,
        "\u0663",
    ]
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(pieces))
        alike = [piece for piece in pieces if piece[:1] == pieces[place][:1] or piece[:1].isdigit()]
        pieces[place] = draw.choice(["", draw.choice(strange), draw.choice(pieces), *draw.choices(alike, k=4)])
    return "".join(pieces)


@pytest.mark.slow
def test_a_mangled_file_gives_a_clean_refusal_or_a_result(written):
    draw, refusals, results = random.Random(0), [], []
    for _ in range(400):
        try:
            results += analyze(from_galileo(written(mangled(draw))), [1.0], Effort(trials=2_000)).values
        except InputError as error:
            refusals.append(str(error))
    assert min(len(refusals), len(results)) > 30
    assert all(0 <= result.low <= result.value <= result.high <= 1 for result in results)
    assert all(refusal.isprintable() and len(refusal) < 500 and "tree.dft" in refusal for refusal in refusals)
