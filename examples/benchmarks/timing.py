"""Timing, shared by the benchmarks."""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def seconds(function, repeats=3):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def measured(function, *arguments):
    warnings.simplefilter("ignore")
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"  peak memory {peak / 2**30:.2f} GiB", flush=True)
    return result


def apart(*call):
    """Run in a fresh process, and print its peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measured, *call).result()
