"""Trees in which the order of failures matters: shared spares, priority-AND, sequences and dependencies."""
