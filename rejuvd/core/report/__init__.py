"""Read-only views of the state. No decision rests on them, and `decide` never calls them.

`status` and `mission_status` feed `rejuvd status`, the HTTP API and the metrics. `explain` joins the `reasons` for a
deadline, the `holds` on a restart and each member's `risk_shares`. `curves` and `past_states` give the status page its
charts, and `fleet_update` is what this host tells the others. All that look ahead take leaks and wear together, from
`failure_risks`.
"""
