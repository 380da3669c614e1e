"""One blocker for each key under `blocked_by:`. `base` has the interface, and `registry` lists the kinds."""
