"""Tasks that the tests of jobs and of the install run in the worker."""

import os
import sys
import time
import weakref

import numba
import numpy as np
import scipy

from VesselSuiteLib import SeedError

_seen = weakref.WeakSet()


def process_id(*, progress):
    return os.getpid()


def echo(value, *, progress):
    return value


def noisy_echo(value, *, progress):
    print("text", flush=True)
    os.write(1, bytes(range(256)) * 1000)
    os.write(2, b"\xff\r\n")
    sys.stdin.read()
    return value


def see(volume, *, progress):
    """Tell whether this very object was here before, and how many volumes are kept."""
    known = volume in _seen
    _seen.add(volume)
    return known, len(_seen)


def count_up(*, progress, on_partial):
    progress("counting", 0.5)
    on_partial(1)
    return 2


def report_forever(*, progress):
    while True:
        progress("working", None)
        time.sleep(0.005)


def hang(*, progress):
    progress("working", None)
    time.sleep(600)


def compile_slowly(seconds, *, progress):
    class Slow(numba.core.event.Listener):
        def on_start(self, event):
            time.sleep(seconds)

        def on_end(self, event):
            pass

    with numba.core.event.install_listener("numba:compile", Slow()):
        numba.njit(lambda: 1)()
    report_forever(progress=progress)


def fail(kind, *, progress):
    raise {"seed": SeedError, "memory": MemoryError, "bug": ZeroDivisionError}[kind]("Gefäß")


def crash(*, progress):
    os._exit(3)


def packages(*, progress):
    return {module.__name__: (module.__version__, module.__file__) for module in (numba, np, scipy)}


def file_of(module, *, progress):
    return __import__(module).__file__
