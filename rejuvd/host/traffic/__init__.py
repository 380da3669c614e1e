"""Drainers take a component out of service, and switches move traffic to a spare."""
