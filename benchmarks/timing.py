import statistics
import time


def seconds(function, repeats):
    """The median of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def verdict(met, aim):
    return f"({'meets' if met else 'MISSES'} the aim of {aim})"
