"""One driver for each way to find and restart a component. `base` has the interface, and `registry` lists the kinds."""
