"""Takes in what the other hosts of a fleet say, and asks them for slots.

`sync` is handed the fleet as etcd last showed it. `remote_components` copies the members that run elsewhere into the
state, so that every host makes the same forecast, and `rounds` keeps their rejuvenations in step. A renewal asks for
its place under a group's `max_unavailable` through `slot_requests`.
"""
