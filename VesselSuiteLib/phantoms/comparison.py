"""Krissian's comparison of centreline methods, in numbers: the phantoms and figures of each row."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.phantoms import difficulties
from VesselSuiteLib.phantoms.axis import Axis
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import distances_to, junction_errors_mm, sample_network
from VesselSuiteLib.phantoms.shapes import network_of
from VesselSuiteLib.phantoms.table import Outcome

_CONTACT_MM = 0.5  # Walls that are nearer than this are in contact.
_THROAT_REACH_MM = 2.0


@dataclass(frozen=True)
class Criterion:
    """One figure of a row: a value for each phantom, and their mean.

    Attributes
    ----------
    name : str
        With the unit.
    of_phantom : callable
        NaN where there is nothing to measure. Such phantoms are left out of the mean.
    higher_is_better : bool
    near : float
        A figure that is no more than this from the best is near it.
    """

    name: str
    of_phantom: Callable[[Outcome], float]
    higher_is_better: bool
    near: float

    def measure(self, outcomes: Sequence[Outcome]) -> float:
        """Average over the phantoms; NaN if none gives a value."""
        values = [value for value in map(self.of_phantom, outcomes) if not math.isnan(value)]
        return statistics.fmean(values) if values else math.nan

    def is_near_best(self, figure: float, others: Sequence[float]) -> bool:
        """Tell whether none of the others is better by more than `near`."""
        sign = 1 if self.higher_is_better else -1
        beaten = any(sign * (other - figure) > self.near + 1e-9 for other in others)
        return not (beaten or math.isnan(figure))


@dataclass(frozen=True)
class Difficulty:
    """A row of the table. Each of its phantoms is made from a keyword ``random_seed``."""

    name: str
    phantoms: Sequence[Callable[..., Phantom]]
    criteria: Sequence[Criterion]


def thin_found(outcome: Outcome) -> float:
    """Measure the share of the thin length, outside the trunk, that has a line within a voxel."""
    truth, voxel_mm = outcome.phantom.truth, outcome.phantom.volume.spacing_mm.min()
    true, _ = sample_network(truth)
    trunk = network_of([b for b in truth.branches if b.radii_mm.min() > voxel_mm])
    outside = distances_to(trunk, true.positions_mm) > true.radii_mm.max()
    return float(np.mean(distances_to(outcome.network, true.positions_mm[outside]) <= voxel_mm))


def junction_error_mm(outcome: Outcome) -> float:
    """Measure the mean distance of the found junctions from the true ones that they pair with."""
    voxel_mm = float(outcome.phantom.volume.spacing_mm.min())
    errors_mm = junction_errors_mm(outcome.network, outcome.phantom.truth, voxel_mm)
    return float(errors_mm.mean()) if len(errors_mm) else math.nan


def kept_apart(outcome: Outcome) -> bool:
    """Tell whether each of two vessels is followed from end to end, by a piece of its own."""
    first, second = (_pieces_along(outcome.network, b) for b in outcome.phantom.truth.branches)
    return bool(first and second and not first & second)


def contact_found(outcome: Outcome) -> float:
    """Measure the share of two axes, where their walls touch, with a line within half a radius."""
    reached = []
    first, second = outcome.phantom.truth.branches
    for own, other in ((first, second), (second, first)):
        apart_mm = distances_to(network_of([other]), own.points_mm)
        contact = apart_mm - own.radii_mm - other.radii_mm.max() <= _CONTACT_MM
        errors_mm = distances_to(outcome.network, own.points_mm[contact])
        reached.append(errors_mm <= own.radii_mm[contact] / 2)
    return float(np.concatenate(reached).mean())


def unbroken(outcome: Outcome) -> bool:
    """Tell whether one piece follows the vessel from end to end."""
    return bool(_pieces_along(outcome.network, outcome.phantom.truth.branches[0]))


def throat_error_mm(outcome: Outcome) -> float:
    """Compare the least radius near the throat with the true one. A broken line has radius 0."""
    (vessel,) = outcome.phantom.truth.branches
    throat = int(vessel.radii_mm.argmin())
    found, _ = sample_network(outcome.network)
    near = cdist(found.positions_mm, vessel.points_mm[[throat]])[:, 0] <= _THROAT_REACH_MM
    least_mm = found.radii_mm[near].min() if near.any() and unbroken(outcome) else 0.0
    return float(abs(least_mm - vessel.radii_mm[throat]))


def _pieces_along(network: Network, vessel: Branch) -> set[int]:
    """Find the pieces that pass through a vessel's lumen near both of its ends."""
    places = Axis(vessel).at(vessel.length_mm * np.array([0.15, 0.85]))
    along = set()
    for index, node_ids in enumerate(network.pieces):
        piece = network_of([branch for branch in network.branches if branch.start in node_ids])
        if (distances_to(piece, places.positions_mm) <= places.radii_mm).all():
            along.add(index)
    return along


def _of_score(name: str, field: str, near: float) -> Criterion:
    return Criterion(name, lambda outcome: getattr(outcome.score, field), False, near)


def _wrong_loops(outcome: Outcome) -> float:
    return abs(outcome.score.loops - outcome.score.true_loops)


DIFFICULTIES = (
    Difficulty(
        "thin vessels",
        [difficulties.thin_vessels],
        [Criterion("found", thin_found, True, 0.05), _of_score("stray", "stray", 0.01)],
    ),
    Difficulty(
        "junctions",
        [difficulties.awkward_junctions, difficulties.communicating_ring],
        [
            _of_score("miscounted a phantom", "miscounted_junctions", 0.5),
            Criterion("wrong loops a phantom", _wrong_loops, False, 0.1),
            Criterion("distance, mm", junction_error_mm, False, 0.2),
        ],
    ),
    Difficulty(
        "tangency",
        [
            partial(difficulties.tangent_vessels, angle_deg, radii_mm)
            for angle_deg in (0, 30, 90)
            for radii_mm in ((0.6, 0.6), (1.2, 1.2), (1.6, 0.7))
        ],
        [
            Criterion("pairs kept apart", kept_apart, True, 0.1),
            Criterion("axes found at the contact", contact_found, True, 0.05),
        ],
    ),
    Difficulty(
        "sub-voxel position",
        [partial(difficulties.coil, diameter_mm) for diameter_mm in (0.8, 1.5, 3.0)],
        [
            _of_score("ΔP, voxels", "position_error_voxels", 0.02),
            _of_score("ΔΘ, degrees", "tangent_error_deg", 0.5),
        ],
    ),
    Difficulty(
        "stenosis",
        [
            partial(difficulties.narrowed_vessel, diameter_mm, percent)
            for diameter_mm in (3.0, 5.0)
            for percent in (50, 75, 85, 95)
        ],
        [
            Criterion("unbroken", unbroken, True, 0.1),
            Criterion("ΔR at the throat, mm", throat_error_mm, False, 0.05),
        ],
    ),
)
