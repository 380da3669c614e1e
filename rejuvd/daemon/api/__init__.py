"""How operators reach the daemon: the control socket, HTTP, the metrics and the status page."""
