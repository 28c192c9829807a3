"""A peer's side of `run_peer`. The peers' environments have numpy, but nothing of ours."""

import sys

import numpy as np


def serve(*tasks):
    """Take a task's name and job files from the command line, and replace each by its result."""
    name, *paths = sys.argv[1:]
    task = next(task for task in tasks if task.__name__ == name)
    for path in paths:
        np.savez(path, **task(**np.load(path)))


def lines_result(lines, runs_s):
    """Pack lines, each an (N, 4) array of positions and radii, with the seconds of each run."""
    return {"runs_s": runs_s, **{f"line {number}": line for number, line in enumerate(lines)}}
