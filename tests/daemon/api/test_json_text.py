"""An answer that is written piece by piece is the text that it would be as a whole."""

import json

from rejuvd.daemon.api.json_text import encoded


def test_iterators_of_pairs_are_written_as_mappings():
    components = {'wéb "1"': {"pid": None, "risks": [0.5]}, "db\n": {}}
    whole = {"daemon": {"pid": 1}, "components": components, "sets": {}, "attention": []}
    assert encoded(whole | {"components": iter(components.items()), "sets": iter(())}) == json.dumps(whole).encode()
