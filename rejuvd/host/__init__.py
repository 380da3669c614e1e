"""Everything outside the daemon: processes, systemd, commands, health checks, load balancers and clocks.

Nothing here decides. `sampler` looks, and `actions` acts. Both only dispatch, to the packages that have one module for
each kind of thing.
"""
