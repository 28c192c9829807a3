"""An image, the network that it was made from, and seeds."""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms.axis import Axis, square_direction
from VesselSuiteLib.phantoms.imaging import Kind, render
from VesselSuiteLib.phantoms.shapes import network_of
from VesselSuiteLib.tracking.parameters import Seed


@dataclass(frozen=True, eq=False)
class Phantom:
    """A synthetic angiogram with exact truth.

    Parameters
    ----------
    name : str
    volume : Volume
    truth : Network
        What a tracker should find from the seeds. Its flags say where a gap or a tight stenosis is.
    seeds : tuple of Seed
    other_vessels : Network, optional
        Vessels in the image that are not joined to the truth, which a tracker should stay out of.
    """

    name: str
    volume: Volume
    truth: Network
    seeds: tuple[Seed, ...]
    other_vessels: Network | None = None


def make_phantom(
    name: str,
    truth: Network,
    kind: Kind,
    random_seed: int = 0,
    *,
    other_vessels: Network | None = None,
) -> Phantom:
    """Image any network, and put a seed without a direction in its first branch.

    Parameters
    ----------
    name : str
    truth : Network
    kind : {"paper", "scanner"}
    random_seed : int
        With the name, it settles the grid's offset, the noise and the side that the seed is on.
    other_vessels : Network, optional
        Imaged too, but no part of the truth.

    Returns
    -------
    Phantom
    """
    rng = generator_for(name, random_seed)
    others = other_vessels.branches if other_vessels else ()
    volume = render(network_of([*truth.branches, *others]), kind, rng)
    return Phantom(name, volume, truth, (seed_in(truth, rng),), other_vessels)


def generator_for(name: str, random_seed: int) -> np.random.Generator:
    """Give each name its own repeatable random numbers, so that phantoms share no grid offset."""
    return np.random.default_rng([zlib.crc32(name.encode()), random_seed])


def seed_in(
    truth: Network,
    rng: np.random.Generator,
    *,
    off_axis_radii: float = 0.3,
    direction_error_deg: float | None = None,
) -> Seed:
    """Place a seed a fifth of the way along the first branch.

    Parameters
    ----------
    truth : Network
    rng : Generator
        Draws the side of the axis.
    off_axis_radii : float
        Distance from the axis, in local radii.
    direction_error_deg : float, optional
        Gives the seed a direction, turned away from the axis by this angle.

    Returns
    -------
    Seed
    """
    axis = Axis(truth.branches[0])
    place = axis.at(axis.length_mm / 5)
    outwards = square_direction(place.tangents, rng)
    position_mm = tuple(place.positions_mm + off_axis_radii * place.radii_mm * outwards)
    if direction_error_deg is None:
        return Seed(position_mm)
    error = math.radians(direction_error_deg)
    return Seed(position_mm, tuple(math.cos(error) * place.tangents + math.sin(error) * outwards))
