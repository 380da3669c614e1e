"""One source for each way to measure a component."""
