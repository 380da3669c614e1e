"""One source for each way to measure a component. `base` has the interface, and `registry` lists the kinds."""
