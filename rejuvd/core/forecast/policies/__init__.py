"""One policy for each way to say when a system is due. `base` has the interface, and `registry` lists the kinds.

`threshold` and `failure_costs` rest on the members' models, and share `by_models`. `every` and `overhead` need none,
and share `by_clock`. `turns` spreads either sort over the period, for a staggered order.
"""
