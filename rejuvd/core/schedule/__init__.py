"""What is due, and when it starts.

`scheduler` looks after one system. `deadlines` turns its forecast into a deadline, and `start_times` works back from
that, and from each leak, to a start that `window_fit` puts in a window. `triggers` says what is due now, and `targets`
which members that takes. `operator_requests` can make a rejuvenation due too. What cannot be done in time raises
`alerts`. For a mission, `mission_switches` picks the configuration that is due. Where very many systems need a
new plan at once, some wait in the `backlog`.
"""
