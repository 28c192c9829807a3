"""Random wandering binary trees whose branches do not collide."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.distance import cdist

from VesselSuiteLib.core.geometry import normalised
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.phantoms.axis import AXIS_STEP_MM, square_direction
from VesselSuiteLib.phantoms.shapes import network_of, tube

_WALL_GAP_MM = 1.5
_BEND_SMOOTHING_MM = 2.5
_TRIES_PER_FORK = 40
_TRIES_PER_TREE = 20


@dataclass(frozen=True, kw_only=True)
class TreeStyle:
    """What a random tree looks like.

    Parameters
    ----------
    wander_per_mm : float
        Root mean square of the curvature, from 0 (straight branches) to 0.2.
    fork_angles_deg : (float, float)
        Range of the angle between two daughters.
    taper : bool
        Radii shrink along the branches and are continuous at forks. Otherwise each branch has one
        radius, which steps down at the fork.
    lengths_mm : (float, float)
        Range of a branch's length.
    levels : int
        Forks on the way from the root to a tip. The tree has ``2 ** levels - 1`` in all.
    root_radius_mm, tip_radius_mm : float
    """

    wander_per_mm: float = 0.07
    fork_angles_deg: tuple[float, float] = (50.0, 100.0)
    taper: bool = False
    lengths_mm: tuple[float, float] = (11.0, 20.0)
    levels: int = 4
    root_radius_mm: float = 2.0
    tip_radius_mm: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.wander_per_mm <= 0.2:
            raise InputError(f"wander_per_mm must be from 0 to 0.2; got {self.wander_per_mm:g}.")
        if not 0 < self.fork_angles_deg[0] <= self.fork_angles_deg[1] < 180:
            raise InputError("fork_angles_deg must be a rising pair between 0 and 180.")
        if not 1 <= self.lengths_mm[0] <= self.lengths_mm[1]:
            raise InputError("lengths_mm must be a rising pair, from 1 mm up.")
        if self.levels < 1 or not 0 < self.tip_radius_mm <= self.root_radius_mm:
            raise InputError("A tree needs a level or more, and tips no wider than its root.")


def random_tree(style: TreeStyle, rng: np.random.Generator) -> Network:
    """Grow a tree from the origin, in a random direction. Its first branch is the trunk."""
    course_mm = _wandering_course(np.zeros(3), normalised(rng.normal(size=3)), style, rng)
    end_radius_mm = _radius_mm(1, style, rng) if style.taper else None
    trunk = tube(course_mm, style.root_radius_mm, end_radius_mm)
    return network_of([trunk, *grow_crown(trunk, [], style, rng)])


def grow_crown(
    trunk: Branch, obstacles: list[Branch], style: TreeStyle, rng: np.random.Generator
) -> list[Branch]:
    """Grow all the branches that follow a trunk's last point.

    Parameters
    ----------
    trunk : Branch
    obstacles : list of Branch
        Other vessels to keep clear of.
    style : TreeStyle
    rng : Generator

    Returns
    -------
    list of Branch
        Level by level. Away from their forks, walls are at least 1.5 mm apart.
    """
    for _ in range(_TRIES_PER_TREE):
        tree = [trunk]
        for index in range(2**style.levels - 1):
            level = (index + 1).bit_length()
            daughters = _fork(tree[index], level, [*obstacles, *tree], style, rng)
            if not daughters:
                break
            tree += daughters
        else:
            return tree[1:]
    raise InputError("The tree's branches keep colliding. Use longer branches or wider forks.")


def _fork(
    parent: Branch, level: int, others: list[Branch], style: TreeStyle, rng: np.random.Generator
) -> list[Branch]:
    """Draw two daughters that collide with nothing; none if there is no room."""
    heading = normalised(parent.points_mm[-1] - parent.points_mm[-2])
    for _ in range(_TRIES_PER_FORK):
        sideways = square_direction(heading, rng)
        angle, share = math.radians(rng.uniform(*style.fork_angles_deg)), rng.uniform(0.3, 0.7)
        daughters: list[Branch] = []
        for turn in (share * angle, (share - 1) * angle):
            direction = math.cos(turn) * heading + math.sin(turn) * sideways
            course_mm = _wandering_course(parent.points_mm[-1], direction, style, rng)
            if style.taper:
                daughter = tube(course_mm, parent.radii_mm[-1], _radius_mm(level + 1, style, rng))
            else:
                daughter = tube(course_mm, _radius_mm(level, style, rng))
            if any(_collide(daughter, other, angle) for other in [*daughters, *others]):
                break
            daughters.append(daughter)
        else:
            return daughters
    return []


def _radius_mm(step: int, style: TreeStyle, rng: np.random.Generator) -> float:
    """Shrink by an equal factor at each step, with some scatter between root and tips."""
    steps = style.levels + style.taper
    scatter = rng.uniform(-0.35, 0.35) if step < steps else 0.0
    shrinkage = style.tip_radius_mm / style.root_radius_mm
    return float(style.root_radius_mm * shrinkage ** ((step + scatter) / steps))


def _wandering_course(
    start_mm: NDArray[np.float64],
    direction: NDArray[np.float64],
    style: TreeStyle,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    count = round(rng.uniform(*style.lengths_mm) / AXIS_STEP_MM)
    smoothing = _BEND_SMOOTHING_MM / AXIS_STEP_MM
    bends = ndimage.gaussian_filter1d(rng.normal(size=(count, 3)), smoothing, axis=0)
    # Only two of a bend's three components turn the line.
    bends *= style.wander_per_mm * AXIS_STEP_MM / math.sqrt(2 * np.mean(bends**2))
    tangents = [direction]
    for bend in bends:
        turned = tangents[-1] + bend - (bend @ tangents[-1]) * tangents[-1]
        tangents.append(turned / math.hypot(*turned))
    return np.asarray(start_mm + cumulative_trapezoid(tangents, dx=AXIS_STEP_MM, axis=0, initial=0))


def _collide(new: Branch, old: Branch, fork_angle_rad: float) -> bool:
    every = slice(None, None, -4)  # From the tip, which must not be skipped.
    distances_mm = cdist(new.points_mm[every], old.points_mm[every])
    needed_mm = new.radii_mm[every, None] + old.radii_mm[every] + _WALL_GAP_MM
    if (distances_mm[0] < needed_mm[0]).any():
        return True
    for end in (0, -1):
        if np.array_equal(old.points_mm[end], new.points_mm[0]):
            # Branches of one fork overlap at first, but must keep parting.
            via_fork_mm = new.arc_mm[every, None] + np.abs(old.arc_mm - old.arc_mm[end])[every]
            parting = 0.7 * math.sin(min(fork_angle_rad, math.pi / 2) / 2)
            needed_mm = np.minimum(needed_mm, parting * via_fork_mm)
    return bool((distances_mm < needed_mm).any())
