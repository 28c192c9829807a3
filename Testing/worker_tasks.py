"""Functions for the runner's tests. Workers must be able to import them."""

import os
import time
from pathlib import Path

from VesselSuiteLib import InputError
from VesselSuiteLib._numba.kernels import announcing_compilation, kernel


class Parcel:
    """Leaves a line in a file whenever it is unpacked."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.log = state["log"]
        with open(self.log, "a") as file:
            print(os.getpid(), file=file)


def obey(order, parcel):
    if order == "crash" or (order == "crash once" and _is_first(parcel.log.with_name("crashed"))):
        os._exit(9)
    if order == "refuse":
        raise InputError("It is\nbad.")
    if order == "bug":
        return {}["key"]
    if order == "hang":
        time.sleep(600)
    return os.getpid()


def _is_first(mark):
    is_first = not mark.exists()
    mark.touch()
    return is_first


def leave_mark(name, folder):
    Path(folder, str(name)).touch()


def _sum_of_squares(count):
    return sum([number * number for number in range(count)])


def compile_together(name, folder):
    """Wait for the other worker, then call a kernel. Tell whether it had to be compiled."""
    compiled, stages = kernel(_sum_of_squares), []
    leave_mark(name, folder)
    while len(list(folder.iterdir())) < 2:
        time.sleep(0.005)
    with announcing_compilation(lambda stage, _: stages.append(stage)):
        return compiled(4), bool(stages)
