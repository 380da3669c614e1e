"""The real `rejuvd`, of this or an earlier release, which notes what each step took in the file that STEPS names."""

import json
import os
import time


def time_the_steps(log):
    from rejuvd.daemon import engine

    step, decide, deciding = engine.Engine.step, engine.decide, []

    def timed_decide(*arguments):
        began = time.thread_time()
        decision = decide(*arguments)
        deciding.append(time.thread_time() - began)
        return decision

    def timed_step(self, **options):
        began, used = time.time(), time.thread_time()
        step(self, **options)
        cpu, is_sample = time.thread_time() - used, options.get("sample", False)
        print(json.dumps([began, time.time(), cpu, sum(deciding), is_sample]), file=log, flush=True)
        deciding.clear()

    engine.Engine.step, engine.decide = timed_step, timed_decide


if __name__ == "__main__":
    from rejuvd.cli.main import main

    with open(os.environ["STEPS"], "w") as steps:
        time_the_steps(steps)
        main()
