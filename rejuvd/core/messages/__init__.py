"""What the core exchanges with the outside, as plain records with no behaviour of their own.

The host sends `samples` and is sent `orders`. Operators send `requests`, and read `events`. Other hosts are told, and
tell, what is in `fleet`; `fleet_slots` has the one rule that the core and the link to etcd must apply alike.
"""
