"""Decisions. State, an observation and the time go in; new state and decisions with reasons come out.

There is no I/O and no clock here. `decide.decide` is the one entry, and the daemon, `plan` and `replay` all drive it.
Data flows through the sub-packages in this order: measure, track, forecast, schedule, rejuvenate, report.

Times are seconds on a timeline that never steps. The wall clock matters only to windows and to readers, and is
`time + skew`.
"""
