"""What is due, and when it starts.

`scheduler` looks after one system. `deadlines` turns its forecast into a deadline, and `start_times` works back from
that, and from each leak, to a start that `window_fit` puts in a window. At the start, `targets` picks the members and
a rejuvenation is opened. `operator_requests` can open one too. What cannot be done in time raises `alerts`.
"""
