"""Timing, shared by the benchmarks."""

import time


def seconds(function, repeats=3):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)
