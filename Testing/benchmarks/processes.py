"""Work in other processes: to use every core, or to measure memory alone."""

import math
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def in_parallel(function, items, jobs: int) -> list:
    """Map a function over items, `jobs` at a time."""
    if jobs == 1:
        return list(map(function, items))
    with _pool(jobs) as pool:
        return list(pool.map(function, items))


def in_own_process(function, *arguments):
    """Call a function in a new process. If that process dies, this one gets an exception."""
    with _pool(1) as pool:
        return pool.submit(function, *arguments).result()


def peak_bytes() -> float:
    """Give the most memory that this process has held; NaN where the system keeps no peak."""
    # Not getrusage, whose peak includes that of the parent.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 if peak else math.nan


def _pool(size):
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"))
