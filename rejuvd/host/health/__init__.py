"""One check for each key under `health:`. `base` has the interface, and `registry` lists the kinds."""
