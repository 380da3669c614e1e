"""Drainers take a component out of service, and switches move the traffic to a spare in a failover.

`base` has both interfaces, and `registry` lists the kinds. `drains` and `switches` pick the right one for a component.
"""
