"""A JSON Schema of the configuration, for editors. It accepts whatever the reader does, and `check` has the last word.

Keys, types, defaults and what is required come from the settings' own classes.
"""

from rejuvd.config.schema.sections import json_schema

__all__ = ["json_schema"]
