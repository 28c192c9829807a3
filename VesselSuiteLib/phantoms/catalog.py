"""The named phantoms.

`kind` is "paper" or "scanner". Another `random_seed` gives the same vessels with another grid
offset, other noise and the seed on another side of the axis.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.arguments import check_choice
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.phantoms import head_artefacts, imaging, shapes
from VesselSuiteLib.phantoms.demo_network import demo_network
from VesselSuiteLib.phantoms.imaging import Kind
from VesselSuiteLib.phantoms.phantom import Phantom, generator_for, make_phantom, seed_in
from VesselSuiteLib.phantoms.shapes import network_of, oblique, tube
from VesselSuiteLib.phantoms.trees import TreeStyle, random_tree

AXES = ("x", "y", "z")
BAD_SEED_TRIALS = {
    "outside": (2.0, 0.0),
    "wall 45": (1.0, 45.0),
    "wall 60": (1.0, 60.0),
    "wall 85": (1.0, 85.0),
}
"""Each trial's distance from the axis in radii, and the error of its direction in degrees."""

_TUBE_LENGTH_MM = 80.0


def straight_tube(
    axis: str | int,
    diameter_mm: float,
    *,
    kind: Kind = "paper",
    random_seed: int = 0,
) -> Phantom:
    """Make a tube 80 mm long along R, A or S, named "x", "y", "z" or 0, 1, 2."""
    if axis not in (*AXES, 0, 1, 2):
        raise InputError(f"axis must be x, y or z, or 0, 1 or 2; got {axis!r}.")
    index = AXES.index(axis) if isinstance(axis, str) else axis
    course_mm = shapes.line(np.zeros(3), _TUBE_LENGTH_MM * np.eye(3)[index])
    truth = network_of([tube(course_mm, diameter_mm / 2)])
    return make_phantom(f"tube {AXES[index]}, {diameter_mm:g} mm", truth, kind, random_seed)


def lissajous(
    index: int, diameter_mm: float, *, kind: Kind = "paper", random_seed: int = 0
) -> Phantom:
    """Make a tube along Lissajous curve 0, 1 or 2."""
    truth = network_of([tube(shapes.lissajous_curve(index), diameter_mm / 2)])
    return make_phantom(f"Lissajous {index}, {diameter_mm:g} mm", truth, kind, random_seed)


def y_fork(
    angle_deg: float, diameter_mm: float, *, kind: Kind = "paper", random_seed: int = 0
) -> Phantom:
    """Make a seeded stem and two arms, `angle_deg` apart, all of one diameter."""
    if not 0 < angle_deg <= 180:
        raise InputError(f"angle_deg must be above 0 and at most 180; got {angle_deg:g}.")
    half = math.radians(angle_deg) / 2
    fork_mm = (0.0, 0.0, 0.0)
    courses_mm = [shapes.line((-25, 0, 0), fork_mm)] + [
        shapes.line(fork_mm, (35 * math.cos(half), side * 35 * math.sin(half), 0))
        for side in (1, -1)
    ]
    truth = network_of([tube(oblique(course_mm), diameter_mm / 2) for course_mm in courses_mm])
    return make_phantom(f"Y fork {angle_deg:g}°, {diameter_mm:g} mm", truth, kind, random_seed)


def helix(*, kind: Kind = "paper", random_seed: int = 0) -> Phantom:
    """Make the paper's helix: 1 mm wide, its bend radius tightening from 100 to 4 mm."""
    truth = network_of([tube(shapes.tightening_helix(100.0, 4.0, length_mm=160.0), 0.5)])
    return make_phantom("helix", truth, kind, random_seed)


def gap_and_fading(diameter_mm: float = 4.0, *, random_seed: int = 0) -> Phantom:
    """Make the paper's broken tube: two slices removed, a fade to 50%, one more slice removed."""
    whole = straight_tube("z", diameter_mm, random_seed=random_seed)
    volume, (branch,) = whole.volume, whole.truth.branches
    slices = volume.to_ijk(branch.points_mm)[:, 2]
    first_gap, fade_start, fade_end, second_gap = np.rint(
        np.quantile(slices, [0.35, 0.45, 0.7, 0.8])
    ).astype(int)
    removed = [first_gap, first_gap + 1, second_gap]
    gains = np.interp(np.arange(len(volume.array)), [fade_start, fade_end], [1.0, 0.5])
    gains[removed] = 0.0
    return replace(
        whole,
        name=f"gaps and fading, {diameter_mm:g} mm",
        volume=replace(volume, array=volume.array * gains.astype(np.float32)[:, None, None]),
        truth=network_of(
            [shapes.flagged(branch, np.isin(np.rint(slices), removed), PointFlag.BRIDGED)]
        ),
    )


def curved_gap(
    gap_mm: float,
    diameter_mm: float = 3.0,
    bend_radius_mm: float = 15.0,
    *,
    kind: Kind = "paper",
    random_seed: int = 0,
) -> Phantom:
    """Make a half circle whose middle `gap_mm` give no signal."""
    branch = tube(oblique(shapes.arc(bend_radius_mm, 0.0, math.pi)), diameter_mm / 2)
    if not 0 < gap_mm < branch.length_mm / 2:
        raise InputError(f"gap_mm must lie between 0 and half the vessel; got {gap_mm:g}.")
    middle_mm = branch.length_mm / 2
    in_gap = np.abs(branch.arc_mm - middle_mm) <= gap_mm / 2
    truth = network_of([shapes.flagged(branch, in_gap, PointFlag.BRIDGED)])
    return make_phantom(f"curved gap of {gap_mm:g} mm, {kind}", truth, kind, random_seed)


def noisy_tube(amplitude: float, diameter_mm: float = 4.0, *, random_seed: int = 0) -> Phantom:
    """Add the paper's uniform noise to a tube: up to `amplitude` times its peak, either way."""
    if not 0 <= amplitude <= 1:
        raise InputError(f"amplitude is a share of the peak, from 0 to 1; got {amplitude:g}.")
    clean = straight_tube("z", diameter_mm, random_seed=random_seed)
    name, grey = f"noise {amplitude:.0%}, {diameter_mm:g} mm", clean.volume.array
    noise = generator_for(name, random_seed).uniform(-amplitude, amplitude, grey.shape)
    noisy = (grey + grey.max() * noise).astype(np.float32)
    return replace(clean, name=name, volume=replace(clean.volume, array=noisy))


def bad_seed(
    trial: str, diameter_mm: float = 4.0, *, kind: Kind = "paper", random_seed: int = 0
) -> Phantom:
    """Make a straight tube with the seed of one of `BAD_SEED_TRIALS`."""
    check_choice("trial", trial, list(BAD_SEED_TRIALS))
    off_axis_radii, error_deg = BAD_SEED_TRIALS[trial]
    phantom = straight_tube("x", diameter_mm, kind=kind, random_seed=random_seed)
    name = f"bad seed, {trial}"
    rng = generator_for(name, random_seed)
    seed = seed_in(phantom.truth, rng, off_axis_radii=off_axis_radii, direction_error_deg=error_deg)
    return replace(phantom, name=name, seeds=(seed,))


def ring_with_stems(
    diameter_mm: float = 3.0, *, kind: Kind = "scanner", random_seed: int = 0
) -> Phantom:
    """Make a ring 24 mm across, with a stem on either side."""
    courses_mm = [
        shapes.line((-30, 0, 0), (-12, 0, 0)),
        shapes.arc(12.0, math.pi, 0.0),
        shapes.arc(12.0, -math.pi, 0.0),
        shapes.line((12, 0, 0), (30, 0, 0)),
    ]
    truth = network_of([tube(oblique(course_mm), diameter_mm / 2) for course_mm in courses_mm])
    return make_phantom(f"ring with stems, {kind}", truth, kind, random_seed)


def touching_vessels(
    angle_deg: float = 90.0,
    axis_distance_mm: float = 2.5,
    *,
    kind: Kind = "scanner",
    random_seed: int = 0,
) -> Phantom:
    """Make two straight 2.4 mm vessels that cross. The one with no seed is `other_vessels`."""
    angle = math.radians(angle_deg)
    half_mm = 25 * np.array([math.cos(angle), math.sin(angle), 0.0])
    lift_mm = np.array([0.0, 0.0, axis_distance_mm])
    seeded, other = (
        network_of([tube(oblique(shapes.line(*ends_mm)), 1.2)])
        for ends_mm in (((-25, 0, 0), (25, 0, 0)), (lift_mm - half_mm, lift_mm + half_mm))
    )
    name = f"crossing at {angle_deg:g}°"
    return make_phantom(name, seeded, kind, random_seed, other_vessels=other)


def stenosis(percent: float, *, kind: Kind = "scanner", random_seed: int = 0) -> Phantom:
    """Make a curved 6 mm vessel that loses `percent` of its diameter, smoothly over 14 mm."""
    if not 0 <= percent < 100:
        raise InputError(f"percent must be from 0 to below 100; got {percent:g}.")
    vessel = tube(oblique(shapes.arc(30.0, 0.0, 2.0)), 3.0)
    truth = network_of([shapes.narrowed(vessel, 3.0 * (1 - percent / 100), length_mm=14.0)])
    return make_phantom(f"stenosis of {percent:g}%", truth, kind, random_seed)


def pinched_tube(*, kind: Kind = "scanner", random_seed: int = 0) -> Phantom:
    """Make a 4 mm tube that is pinched, over 10 mm, to the width of the finest voxel spacing."""
    imaging.check_kind(kind)
    voxel_mm = min(imaging.SPACING_MM[kind])
    vessel = tube(oblique(shapes.line((0, 0, 0), (50, 0, 0))), 2.0)
    pinched = shapes.narrowed(vessel, voxel_mm / 2, length_mm=10.0)
    tight = pinched.radii_mm <= voxel_mm
    truth = network_of([shapes.flagged(pinched, tight, PointFlag.TIGHT_STENOSIS)])
    return make_phantom(f"pinched tube, {kind}", truth, kind, random_seed)


def scanner_tree(random_seed: int = 0, *, kind: Kind = "scanner", **style: Any) -> Phantom:
    """Make a random wandering tree: by default 15 forks, and radii from 2 mm down to 0.5 mm.

    Parameters
    ----------
    random_seed : int
        Here it settles the tree's shape too.
    kind : {"scanner", "paper"}
    **style
        Fields of `TreeStyle`, such as `wander_per_mm`, `fork_angles_deg` and `taper`.
    """
    truth = random_tree(TreeStyle(**style), np.random.default_rng(random_seed))
    return make_phantom(f"tree {random_seed}", truth, kind, random_seed)


def shaded_tree_with_sheet(
    random_seed: int = 0,
) -> tuple[Phantom, NDArray[np.bool_], NDArray[np.bool_]]:
    """Make a scanner tree with slab shading down to 60%, and a sheet of fat as bright as blood.

    Returns
    -------
    phantom : Phantom
    lumen, sheet : (K, J, I) ndarrays of bool
        The voxels that are at least half vessel, and at least half fat.
    """
    name = f"shaded tree {random_seed} with a sheet"
    truth = random_tree(TreeStyle(), np.random.default_rng(random_seed))
    rng = generator_for(name, random_seed)
    lumen = imaging.solid_lumen(truth, rng)
    sheet = head_artefacts.sheet_shares(truth, lumen)
    bright = replace(lumen, array=np.maximum(lumen.array, sheet))
    volume = imaging.scan(bright, rng, head_artefacts.slab_gains(len(sheet)))
    return Phantom(name, volume, truth, (seed_in(truth, rng),)), lumen.array >= 0.5, sheet >= 0.5


def demo_angiogram() -> Phantom:
    """Make a scanner image of a ring of arteries with three inlets, five trees and a stenosis."""
    return make_phantom("demo angiogram", demo_network(), "scanner")
