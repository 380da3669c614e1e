"""The outside: processes, systemd, commands, health checks, HAProxy and clocks. Nothing here decides."""
