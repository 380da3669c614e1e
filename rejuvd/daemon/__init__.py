"""The running daemon: the tick, the executor, the store, the control socket and HTTP. This file imports nothing."""
