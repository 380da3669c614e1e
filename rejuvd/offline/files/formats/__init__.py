"""What particular tools write, each turned into a table. `recognition` tells which of them a file is."""
