import importlib
import os
import platform
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

NAMES = (
    *("services", "weight", "large", "ageing", "requests", "leaks", "traces", "fleet"),
    *("forecasts", "fitting", "learning", "replay", "missions", "trees", "resilience"),
)

chosen = sys.argv[1:] or NAMES
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
for name in chosen:
    importlib.import_module(f"benchmarks.{name}").main()
