"""Writes the state to state.db, and reads it back. `daemon/database.py` has the tables."""
