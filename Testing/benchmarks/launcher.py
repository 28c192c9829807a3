"""Run a command, then print its seconds and the peak bytes of its largest process.

A process inherits its parent's peak, so the parent has to be as small as this one.
"""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    exit_code = subprocess.call(sys.argv[1:])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(time.perf_counter() - start, peak if sys.platform == "darwin" else 1024 * peak)
    sys.exit(exit_code)
