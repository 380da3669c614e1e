"""A minute in which the real daemon catches a leak in a real web server, while real requests are counted."""
