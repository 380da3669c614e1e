"""When a system will fail, or a resource run out. These are pure functions, whose results the state holds.

`exhaustion` projects one resource's trend to its limit. `members` turns each component's model and wear into a
lifetime, and `system` solves the fault tree over those. One of the `policies` then says when the system is due.
"""
