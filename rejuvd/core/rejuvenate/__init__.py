"""Takes a rejuvenation safely through its steps.

`rollout` picks the next member. `steps` is the state machine of that member's renewal: `prepare` has the steps that can
still be given up, and `transitions` the ways from one step to the next. `guards` is asked before each step up to the
remedy, and a step that fails leads to `backoff`. `missions` keeps a pool of modules configured meanwhile.
"""
