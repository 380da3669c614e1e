"""Small real services that leak, and their healthy twins."""
