"""Commands that need no daemon and touch no process."""
