"""Reads the figures under a component's `signals:`. A reading may block, so it is made beside the tick."""
