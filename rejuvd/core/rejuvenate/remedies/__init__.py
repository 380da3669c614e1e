"""One remedy for each way to renew a component. `base` has the interface, and `registry` lists the kinds."""
