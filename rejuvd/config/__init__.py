"""Reads strict YAML into frozen, typed settings. This file imports nothing, so that light commands stay light."""
