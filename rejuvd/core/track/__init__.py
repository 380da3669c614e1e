"""Brings each component's state up to date with what was just observed. Nothing here starts a restart.

`reconcile` takes in new settings. `lifecycle` sees lives begin and end, and tells a crash from a stop or a restart.
`load` keeps each component's level, `resources` its evidence of leaks, `spares` its place in a spare gate, and
`learning` its model. Whatever changes a forecast marks it as out of date, and a critical event moves `origins`.
"""
