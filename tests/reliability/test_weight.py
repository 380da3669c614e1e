"""What the resident daemon does not use, it does not load."""

import subprocess
import sys

import pytest

SPARES = ["rejuvd.reliability.spare"]
DYNAMIC = ["numpy.random", "rejuvd.reliability.dynamic.modules", "rejuvd.reliability.dynamic"]
HEAVY = ["numpy.polynomial", *SPARES, *DYNAMIC]
SCRIPT = """
import sys
import rejuvd.config.settings, rejuvd.core.decide
from rejuvd.reliability import *
members = dict.fromkeys("abc", Lifetime(Weibull(2, 10)))
assert time_to_unreliability({tree}, members, 0.01, 100)
print(*sys.modules)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tree", "loaded"),
    [
        ("any_of('a', all_of('b', 'c'))", []),
        ("Spare(('a', 'b'))", SPARES),
        ("InOrder(('a', 'b'))", DYNAMIC),
    ],
)
def test_a_tree_loads_only_the_methods_that_it_needs(tree, loaded):
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(tree=tree)], capture_output=True, text=True, check=True)
    assert [name for name in HEAVY if name in done.stdout.split()] == loaded
