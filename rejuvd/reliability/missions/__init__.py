"""How to group failing modules into clusters over a mission, for the most reward. Times are in seconds.

`model` describes a mission, and `strategy` solves it. A daemon without missions never loads the solver.
"""
