"""Coordinates hosts through etcd: slots, shared systems, pauses and pooled lives.

Only a host with a `fleet:` section imports this package.
"""
