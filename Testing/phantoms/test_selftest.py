"""The table's judgement, tried on trackers that return the truth or a spoilt copy of it."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import Cancelled, SeedError
from VesselSuiteLib.phantoms.selftest import run_selftest
from VesselSuiteLib.phantoms.shapes import line, network_of, tube
from VesselSuiteLib.phantoms.table import CASES

NAMES = [case.name for case in CASES]


@functools.cache
def phantoms_of(name):
    return [make() for make in CASES[NAMES.index(name)].phantoms]


@pytest.fixture(scope="module", autouse=True)
def forget_phantoms():
    yield
    phantoms_of.cache_clear()


def judge(name, answer):
    by_volume = {phantom.volume: phantom for phantom in phantoms_of(name)}
    case = replace(CASES[NAMES.index(name)], phantoms=[lambda p=p: p for p in by_volume.values()])
    (row,) = run_selftest(lambda volume, seeds: answer(by_volume[volume]), cases=[case])
    return row


def each_branch(change):
    return lambda phantom: network_of([change(branch) for branch in phantom.truth.branches])


def with_spur(phantom):
    first, *others = phantom.truth.branches
    halves = [tube(p, first.radii_mm[0]) for p in (first.points_mm[:50], first.points_mm[49:])]
    spur = tube(line(first.points_mm[49], first.points_mm[49] + 0.1), 1)
    return network_of([*halves, spur, *others])


def with_other_vessel(phantom):
    return network_of([*phantom.truth.branches, *phantom.other_vessels.branches])


def with_short_cuts(phantom):
    branches = phantom.truth.branches
    cuts = [tube(line(branches[0].points_mm[-1], b.points_mm[-1]), 0.5) for b in branches[7:9]]
    return network_of([*branches, *cuts])


def rippled(branch):
    ripple_mm = 0.05 * np.sin(np.pi * np.linspace(0, 60, len(branch.points_mm)))
    return replace(branch, points_mm=branch.points_mm + ripple_mm[:, None])


shifted = each_branch(lambda branch: replace(branch, points_mm=branch.points_mm + 0.06))
widened = each_branch(lambda branch: replace(branch, radii_mm=branch.radii_mm + 0.04))
unmarked = each_branch(lambda branch: replace(branch, flags=()))
cut_short = each_branch(lambda branch: tube(branch.points_mm[:-50], 1))


@pytest.mark.parametrize("name", NAMES)
def test_the_truth_passes_and_an_empty_result_fails(name):
    assert judge(name, lambda phantom: phantom.truth).faults == []
    assert not judge(name, lambda phantom: Network((), ())).passed


@pytest.mark.parametrize(
    ("name", "answer", "failing"),
    [
        ("24 tubes", shifted, {"ΔP, voxels"}),
        ("helix", each_branch(rippled), {"ΔΘ, degrees"}),
        ("noise 20%", cut_short, {"complete"}),
        ("16 Y forks", with_spur, {"one junction", "complete"}),
        ("crossing vessels", with_other_vessel, {"in other, worst"}),
        ("3 scanner trees", widened, {"ΔR, mm"}),
        ("3 scanner trees", with_spur, {"miscounted of 45"}),
        ("crowded tree", with_short_cuts, {"routed, worst", "false loops"}),
        ("3 mm gap in a bend", unmarked, {"marked"}),
        ("tight stenosis", unmarked, {"marked"}),
    ],
)
def test_a_wrong_tracker_fails_the_figure_that_it_spoils(name, answer, failing):
    row = judge(name, answer)
    assert {figure.name for figure in row.figures if not figure.passed} == failing
    assert not row.passed


def test_an_error_fails_its_row_and_names_the_phantom():
    def answer(phantom):
        if "scanner" in phantom.name:
            raise SeedError("no vessel here")
        return phantom.truth

    row = judge("ring with two stems", answer)
    assert not row.passed
    assert row.errors == ("ring with stems, scanner: SeedError: no vessel here",)
    assert [figure.ours for figure in row.figures] == [1, 1, 1]


def test_cancelling_inside_the_tracker_stops_the_table():
    def cancel(phantom):
        raise Cancelled

    with pytest.raises(Cancelled):
        judge("helix", cancel)


def test_progress_names_each_row():
    reports = []
    cases = [case for case in CASES if case.name in ("helix", "noise 5%")]
    run_selftest(lambda *_: Network((), ()), cases=cases, progress=lambda *r: reports.append(r))
    assert reports == [("helix", 0.0), ("noise 5%", 0.5)]
