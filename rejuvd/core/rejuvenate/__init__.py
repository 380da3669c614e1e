"""Takes a rejuvenation safely through its steps.

Whatever is due passes the gate in `dry_run`, and `rollout` then picks its members one by one. `steps` is the state
machine of one member's renewal: `prepare` has the steps that can still be given up, and `transitions` the ways from one
step to the next. `guards` is asked before each step up to one of the `remedies`, and a step that fails leads to
`backoff`. `missions` keeps a pool of modules configured meanwhile.
"""
