"""Readers of users' files. What they skip or assume goes into notes; what is ambiguous is refused by line."""
