"""The most memory that this process has held."""

import re
from pathlib import Path


def peak_bytes() -> int | None:
    """None where the system keeps no peak."""
    # Not getrusage, whose peak includes that of the parent.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 if peak else None
