"""Trackers with a fault, for the worker to run in place of the real one."""

from dataclasses import replace

from VesselSuiteLib import track


def shifted(volume, seeds, *, progress):
    network = track(volume, seeds, progress=progress)
    moved = [replace(branch, points_mm=branch.points_mm + 0.8) for branch in network.branches]
    return replace(network, branches=moved)


def without_last_branch(volume, seeds, *, progress):
    network = track(volume, seeds, progress=progress)
    return replace(network, branches=network.branches[:-1])


def crashing(volume, seeds, *, progress):
    raise ZeroDivisionError("on purpose")
