"""Scanner phantoms for the five difficulties on which Krissian et al. compare methods.

Each runs from easy to beyond what the scan resolves, so that no method is expected to be perfect.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.network import Branch
from VesselSuiteLib.phantoms import shapes
from VesselSuiteLib.phantoms.phantom import Phantom, generator_for, make_phantom, seed_in
from VesselSuiteLib.phantoms.shapes import Points, network_of, oblique, tube

THIN_RADII_MM = (0.35, 0.3, 0.27, 0.25, 0.23, 0.21, 0.19, 0.15)
"""The peak of the last is about twice the noise."""

# Place along the trunk in mm, angle from it and turn about it in degrees, and radius in mm.
_SIDE_BRANCHES = (
    (8, 90, 0, 0.5),
    (14, 25, 180, 0.9),
    (26, 60, 60, 1.2),
    (30, 70, 290, 0.7),
    (42, 140, 170, 0.6),
    (50, 50, 0, 0.9),
    (50, 50, 180, 0.9),
)


def thin_vessels(*, random_seed: int = 0) -> Phantom:
    """Make a 2.4 mm trunk with a winding side branch for each of `THIN_RADII_MM`."""
    places_mm = 6.0 * np.arange(1, len(THIN_RADII_MM) + 1)
    branches = _trunk([0.0, *places_mm, places_mm[-1] + 6.0], 1.2)
    course_mm = shapes.spline([(0, 0, 0), (1, 6, 0), (4, 12, 2), (3, 19, 5)])
    for index, (place_mm, radius_mm) in enumerate(zip(places_mm, THIN_RADII_MM, strict=True)):
        turned_mm = _about_trunk(course_mm, 137.5 * index)
        branches.append(tube(oblique(turned_mm + np.array([place_mm, 0, 0])), radius_mm))
    return make_phantom("thin vessels", network_of(branches), "scanner", random_seed)


def awkward_junctions(*, random_seed: int = 0) -> Phantom:
    """Make a 3.6 mm trunk with thin, acute, backward and crowded branches, and a four-way fork."""
    branches = _trunk([0.0, *sorted({side[0] for side in _SIDE_BRANCHES}), 62.0], 1.8)
    for place_mm, angle_deg, turn_deg, radius_mm in _SIDE_BRANCHES:
        angle = math.radians(angle_deg)
        course_mm = shapes.line((0, 0, 0), (14 * math.cos(angle), 14 * math.sin(angle), 0))
        turned_mm = _about_trunk(course_mm, turn_deg)
        branches.append(tube(oblique(turned_mm + np.array([place_mm, 0, 0])), radius_mm))
    return make_phantom("awkward junctions", network_of(branches), "scanner", random_seed)


def communicating_ring(*, random_seed: int = 0) -> Phantom:
    """Make two 2.4 mm arms of a fork, joined again by a 1 mm vessel that is 2.6 mm long."""
    courses_mm = [shapes.line((-12, 0, 0), (0, 0, 0))]
    for side in (1, -1):
        joint_mm = (18, 2.5 * side, 0)
        courses_mm.append(shapes.spline([(0, 0, 0), (8, 6 * side, 0), joint_mm]))
        courses_mm.append(shapes.spline([joint_mm, (22, 2.5 * side, 0), (30, 6 * side, 0)]))
    branches = [tube(oblique(course_mm), 1.2) for course_mm in courses_mm]
    branches.append(tube(oblique(shapes.line((18, 2.5, 0), (18, -2.5, 0))), 0.5))
    return make_phantom("communicating ring", network_of(branches), "scanner", random_seed)


def tangent_vessels(
    angle_deg: float, radii_mm: tuple[float, float], *, random_seed: int = 0
) -> Phantom:
    """Make two vessels whose walls touch. Both are in the truth, and each has a seed.

    At an angle of 0 they run side by side for 12 mm, and part at both ends.
    """
    along_mm = np.linspace(-20.0, 20.0, 401)
    parting_mm = 0.03 * np.maximum(np.abs(along_mm) - 6.0, 0.0) ** 2 * (angle_deg == 0)
    angle = math.radians(angle_deg)
    courses_mm = (
        np.outer(along_mm, (1, 0, 0)),
        np.outer(along_mm, (math.cos(angle), 0, math.sin(angle)))
        + np.outer(sum(radii_mm) + parting_mm, (0, 1, 0)),
    )
    vessels = [tube(oblique(c), r) for c, r in zip(courses_mm, radii_mm, strict=True)]
    name = f"{2 * radii_mm[0]:g} and {2 * radii_mm[1]:g} mm, touching at {angle_deg:g}°"
    phantom = make_phantom(name, network_of(vessels), "scanner", random_seed)
    second_seed = seed_in(network_of(vessels[1:]), generator_for(name, random_seed))
    return replace(phantom, seeds=(*phantom.seeds, second_seed))


def coil(diameter_mm: float, *, random_seed: int = 0) -> Phantom:
    """Make a helix whose bend radius tightens from 12 to 4 mm, which no voxel path follows."""
    course_mm = oblique(shapes.tightening_helix(12.0, 4.0, length_mm=60.0))
    truth = network_of([tube(course_mm, diameter_mm / 2)])
    return make_phantom(f"coil, {diameter_mm:g} mm", truth, "scanner", random_seed)


def narrowed_vessel(diameter_mm: float, percent: float, *, random_seed: int = 0) -> Phantom:
    """Make a curved vessel that loses `percent` of its diameter, smoothly over 10 mm."""
    vessel = tube(oblique(shapes.arc(20.0, 0.0, 2.0)), diameter_mm / 2)
    throat_radius_mm = diameter_mm / 2 * (1 - percent / 100)
    truth = network_of([shapes.narrowed(vessel, throat_radius_mm, length_mm=10.0)])
    return make_phantom(f"{diameter_mm:g} mm, {percent:g}% stenosis", truth, "scanner", random_seed)


def _trunk(joints_mm: list[float], radius_mm: float) -> list[Branch]:
    return [
        tube(oblique(shapes.line((first, 0, 0), (last, 0, 0))), radius_mm)
        for first, last in itertools.pairwise(joints_mm)
    ]


def _about_trunk(points_mm: Points, turn_deg: float) -> Points:
    return np.asarray(Rotation.from_euler("x", turn_deg, degrees=True).apply(points_mm))
