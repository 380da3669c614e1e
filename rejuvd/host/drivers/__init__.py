"""One driver for each way to find and restart a component."""
