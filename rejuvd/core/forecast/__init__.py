"""When a system will fail, or a resource run out. These are pure functions, whose results the state holds.

`exhaustion` follows one signal. Its buckets are taken into `parts`, `explanations` of those give futures, and `outlook`
turns the futures into a `leak`, with `odds` and a deadline. What `past_runs` have shown goes into that.

`members` turns each component's model, wear and odds into a lifetime, and `system` solves the fault tree over those.
One of the `policies` then says when the system is due.
"""
