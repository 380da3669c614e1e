"""The limits that runtimes put on themselves, found from outside. A runtime's module is loaded when it is first seen.

Whatever is read here was written by the watched process, so every read is bounded, and none follows a link.
"""
