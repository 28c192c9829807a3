import dataclasses
import math

import numpy as np
import pytest

from Testing.joins import gaps, trunk_with_side
from VesselSuiteLib import NoRouteError, PointFlag, Seed, SeedError, find_route, track_route
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteLib.phantoms.shapes import arc, line, network_of, tube

RING = network_of(
    [
        tube(line((-20, 0, 0), (-10, 0, 0)), 2.0),
        tube(arc(10, math.pi, 0), 1.0),
        tube(arc(10, math.pi, 2 * math.pi), 1.5),
        tube(line((10, 0, 0), (20, 0, 0)), 2.0),
        tube(line((0, 0, 20), (0, 0, 30)), 1.0),
    ]
)


def test_a_route_takes_the_short_way_round_and_runs_from_start_to_end():
    (route,) = find_route(RING, (0, -10.5, 0), (-15, 0, 1)).branches
    assert route.length_mm == pytest.approx(5 * math.pi + 5, abs=0.15)
    assert route.points_mm[[0, -1]] == pytest.approx(np.array([[0, -10, 0], [-15, 0, 0]]), abs=0.1)
    assert (route.radii_mm[0], route.radii_mm[-1]) == (1.5, 2.0)


def test_a_route_may_lie_within_one_branch():
    assert find_route(RING, (18, 0, 0), (12, 0, 0)).length_mm == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("end_mm", "error", "message"),
    [
        ((0, 0, 25), NoRouteError, "no route"),
        ((0, 0, 0), SeedError, r"The end at \(0.0, 0.0, 0.0\) is at no vessel"),
        ((-15, 0, 0), SeedError, "same place"),
    ],
)
def test_no_route_is_invented(end_mm, error, message):
    with pytest.raises(error, match=message):
        find_route(RING, (-15, 0, 0), end_mm)


def test_tubes_five_millimetres_apart_have_no_route():
    tubes = network_of([tube(line((0, y, 0), (30, y, 0)), 1.5) for y in (0, 5)])
    with pytest.raises(NoRouteError):
        track_route(make_phantom("two", tubes, "scanner").volume, Seed((5, 0, 0)), Seed((25, 5, 0)))


def test_a_route_across_a_gap_keeps_the_mark():
    phantom = catalog.curved_gap(3)
    start_mm, end_mm = phantom.truth.branches[0].points_mm[[20, -20]]
    (route,) = track_route(phantom.volume, Seed(start_mm), Seed(end_mm)).branches
    assert len(route.stretches(PointFlag.BRIDGED)) == 1


def test_a_route_keeps_the_doubtful_joins_that_it_crosses_and_says_where():
    network = trunk_with_side()
    route = find_route(network, (20, 0, 0), (6, 20, 0))
    assert route.joins == (network.joins[1], network.joins[0])
    assert route.notes == (
        "The route crosses 2 doubtful joins, at (0.0, 0.0, 0.0) with confidence 0.60, "
        "(0.0, 12.0, 0.0) with confidence 0.70. Check the image there.",
    )
    for whole in (network, route):
        sure = find_route(whole, (20, 0, 0), (6, 0, 0))
        assert sure.joins == sure.notes == ()


def test_no_route_names_the_doubtful_joins_that_would_give_one():
    network = gaps(0, 10, 30)
    both = r"joins at \(0.0, 0.0, 0.0\) with confidence 0.60, \(10.0, 0.0, 0.0\) [\w .]*, read as"
    with pytest.raises(NoRouteError, match=both):
        find_route(network, (-10, 0, 0), (20, 0, 0))
    with pytest.raises(NoRouteError, match=r"in this image\.$"):
        find_route(dataclasses.replace(network, joins=network.joins[1:]), (-10, 0, 0), (20, 0, 0))
