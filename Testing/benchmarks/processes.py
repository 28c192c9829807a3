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
    """Give the most memory that this process has held; NaN where the system does not say."""
    return _status_bytes("VmHWM")  # Not getrusage, whose peak includes that of the parent.


def resident_bytes() -> float:
    """Give the memory that this process holds now; NaN where the system does not say."""
    return _status_bytes("VmRSS")


def _status_bytes(name):
    status = Path("/proc/self/status")
    line = re.search(rf"{name}:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(line[1]) * 1024 if line else math.nan


def _pool(size):
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"))
