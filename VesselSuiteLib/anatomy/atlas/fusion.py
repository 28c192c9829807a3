"""The atlas: running sums over its subjects, and the channels that follow from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from VesselSuiteLib.anatomy.atlas.orientation import UNDEFINED, orientations
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters
from VesselSuiteLib.anatomy.atlas.records import (
    COLUMNS,
    COUNT,
    DIAMETER,
    DIAMETER_SQUARED,
    FIXED_POINT,
    TENSOR,
    Contribution,
    Quality,
    Reference,
)
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.resampling import voxel_centres_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

CHANNELS = ("density", "diameter", "diameter_sd", "theta", "theta_sd", "phi", "phi_sd", "count")
"""The paper's seven, in millimetres and radians, and how many subjects have a vessel in a voxel."""


class Reading(NamedTuple):
    """The atlas at one place: each of `CHANNELS`, the unit direction, and each label's share."""

    channels: dict[str, float]
    direction: Floats | None
    label_probabilities: dict[int, float]


class Atlas:
    """Sums at the voxels where any subject has a vessel. They stop growing as those fill.

    Attributes
    ----------
    reference : Reference
    parameters : AtlasParameters
    subjects : list of Quality
        By name, with those that were left out.
    voxels, sums : (N,) and (N, COLUMNS) ndarrays
        Rising flat indices on the reference's grid, and their sums.
    label_counts : dict
        For each label, how many subjects have it at each of `voxels`.
    near_counts, covered_counts : ndarrays
        On the coarse grid: how many subjects have a vessel nearby, and how many scans cover it.
    """

    def __init__(self, reference: Reference, parameters: AtlasParameters | None = None) -> None:
        self.reference, self.parameters = reference, parameters or AtlasParameters()
        self.subjects: list[Quality] = []
        self.voxels, self.sums = np.zeros(0, np.int64), np.zeros((0, COLUMNS), np.int64)
        self.label_counts: dict[int, NDArray[np.int32]] = {}
        self.near_counts = np.zeros(reference.coarse_grid.array.shape, np.int32)
        self.covered_counts = np.zeros_like(self.near_counts)

    @property
    def subject_count(self) -> int:
        """How many subjects are in the sums."""
        return sum(not quality.failure for quality in self.subjects)

    def holds(self, name: str) -> bool:
        """Tell whether a subject of this name is in the sums."""
        return any(quality.name == name and not quality.failure for quality in self.subjects)

    def add(self, contribution: Contribution) -> None:
        """Add a subject, or list it as left out. It replaces a failure of the same name."""
        quality = contribution.quality
        if self.holds(quality.name):
            raise InputError(f"The atlas already holds a subject named {quality.name!r}.")
        others = [other for other in self.subjects if other.name != quality.name]
        self.subjects = sorted([*others, quality], key=lambda each: each.name)
        if quality.failure:
            return
        new = np.setdiff1d(contribution.voxels, self.voxels, assume_unique=True)
        slots = np.searchsorted(self.voxels, new)
        self.voxels = np.insert(self.voxels, slots, new)
        self.sums = np.insert(self.sums, slots, 0, axis=0)
        for label, counts in self.label_counts.items():
            self.label_counts[label] = np.insert(counts, slots, 0)
        rows = np.searchsorted(self.voxels, contribution.voxels)
        self.sums[rows] += contribution.sums
        for label in np.setdiff1d(contribution.labels, [0]).tolist():
            counts = self.label_counts.setdefault(label, np.zeros(len(self.voxels), np.int32))
            counts[rows[contribution.labels == label]] += 1
        self.label_counts = dict(sorted(self.label_counts.items()))
        self.near_counts += contribution.near
        self.covered_counts += contribution.covered

    def values(self, rows: Any = slice(None)) -> dict[str, Floats]:
        """Give each of `CHANNELS`, and the (N, 3) "direction", at all or some rows of `voxels`."""
        sums = self.sums[rows]
        means, counts = sums / sums[:, COUNT, None], sums[:, COUNT] / FIXED_POINT
        angles = orientations(means[:, TENSOR:])._asdict()
        variances_mm2 = means[:, DIAMETER_SQUARED] - means[:, DIAMETER] ** 2
        return {
            "density": counts / max(self.subject_count, 1),
            "diameter": means[:, DIAMETER],
            "diameter_sd": np.sqrt(np.maximum(variances_mm2, 0.0)) * (counts > 1),
            "direction": angles.pop("directions"),
            **angles,
            "count": counts,
        }

    def channel(self, name: str, values: Mapping[str, Floats] | None = None) -> Volume:
        """Make the image of one of `CHANNELS`. Pass `values()` to reuse them for several."""
        if name not in CHANNELS:
            raise InputError(
                f"An atlas has no channel {name!r}. Choose from {', '.join(CHANNELS)}."
            )
        return self._image((values or self.values())[name], UNDEFINED * (name in ("theta", "phi")))

    def label_probability(self, label: int) -> Volume:
        """Make the image of a label's share of the labelled subjects with a vessel there."""
        if label not in self.label_counts:
            raise InputError(f"The atlas has no label {label}.")
        totals = np.sum(list(self.label_counts.values()), axis=0)
        return self._image(self.label_counts[label] / np.maximum(totals, 1), 0.0)

    def positions_mm(self, rows: Any = slice(None)) -> Floats:
        """Return the RAS positions of all or some rows of `voxels`."""
        return voxel_centres_mm(self.reference.grid, self.voxels[rows])

    def reading_at(self, point_mm: ArrayLike) -> Reading | None:
        """Read the voxel at a RAS position. None if no subject has a vessel there."""
        grid = self.reference.grid
        if not (grid.contains(point_mm) and len(self.voxels)):
            return None
        kji = tuple(np.rint(grid.to_ijk(point_mm)).astype(int)[::-1])
        voxel = np.ravel_multi_index(kji, self.reference.shape, mode="clip")
        row = min(int(np.searchsorted(self.voxels, voxel)), len(self.voxels) - 1)
        if self.voxels[row] != voxel:
            return None
        values = self.values([row])
        counts = {label: int(each[row]) for label, each in self.label_counts.items() if each[row]}
        return Reading(
            {name: float(values[name][0]) for name in CHANNELS},
            None if values["phi"][0] == UNDEFINED else values["direction"][0],
            {label: count / sum(counts.values()) for label, count in counts.items()},
        )

    def _image(self, values: Floats, elsewhere: float) -> Volume:
        array = np.full(self.reference.shape, elsewhere + 0.0, np.float32)
        array.ravel()[self.voxels] = values
        return Volume(array, self.reference.ijk_to_ras)
