"""From samples to levels, wear and histories. These are pure functions, whose results the state holds.

`levels` turns usage into a confirmed level of low, med or high. `lives` adds up the wear of a life from the time that
it spent at each level. `time_series` keeps a resource's history in bounded space.
"""
