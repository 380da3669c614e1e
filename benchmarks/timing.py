import statistics
import time


def seconds(function, repeats):
    """Returns the median of the seconds that the function takes, over `repeats` runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def verdict(met, aim):
    """Returns the remark that says whether an aim was met."""
    return f"({'meets' if met else 'MISSES'} the aim of {aim})"
