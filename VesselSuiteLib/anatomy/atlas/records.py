"""What passes between the steps of an atlas. Imports no numba."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.resampling import blank_grid, coarsened
from VesselSuiteLib.core.volume import Volume

NEAR_MM = 3.0
"""A subject has a vessel near a place if one of its centrelines passes within this distance."""

FIXED_POINT = 2**20
"""Sums are whole multiples of one over this, so that the order of the subjects cannot matter."""

# Columns of a table of sums. The tensor's are RR, AA, SS, RA, RS, AS.
COUNT, DIAMETER, DIAMETER_SQUARED, TENSOR = 0, 1, 2, 3
COLUMNS = 9
TENSOR_ROWS, TENSOR_COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)

_COARSE_MM = 2.0


@dataclass(frozen=True, eq=False)
class Reference:
    """What subjects are registered to.

    Attributes
    ----------
    shape : (K, J, I)
    ijk_to_ras : (4, 4) ndarray
        With `shape`, the grid of the atlas.
    network : Network
        The reference's vessels. Empty for an anatomical image that shows none.
    tissue, anatomy : Volume, optional
        Coarse copies of the reference image if it shows tissue, and of its anatomical image.
    """

    shape: tuple[int, ...]
    ijk_to_ras: NDArray[np.float64]
    network: Network
    tissue: Volume | None = None
    anatomy: Volume | None = None

    @cached_property
    def grid(self) -> Volume:
        """The atlas's grid, blank."""
        return blank_grid(self.shape, self.ijk_to_ras)

    @cached_property
    def coarse_grid(self) -> Volume:
        """The grid on which nearness and coverage are counted, blank."""
        return coarsened(self.grid, _COARSE_MM)


@dataclass(frozen=True)
class Quality:
    """How well a subject was registered.

    Attributes
    ----------
    name : str
    registered_on : {"anatomy", "vessels", ""}
    score : float
        From 0 to 1. On anatomy, the correlation ratio after the affine step. On vessels, their
        overlap beyond chance after the affine step, because bending makes any vessels overlap.
    affine_overlap, overlap : float
        Share of the centrelines, weighted by their section, within `NEAR_MM` of the other's, after
        the affine and after the last step. NaN if the reference shows no vessels.
    scale, turn_deg : float
        Of the affine step, from the reference to the subject.
    failure : str
        Why the subject was left out. Empty if it was not.
    """

    name: str
    registered_on: str = ""
    score: float = math.nan
    affine_overlap: float = math.nan
    overlap: float = math.nan
    scale: float = math.nan
    turn_deg: float = math.nan
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Contribution:
    """One subject in the space of the atlas. That of a failed subject holds only its `quality`.

    Attributes
    ----------
    quality : Quality
    voxels : (N,) ndarray
        Flat indices of its vessel voxels on the atlas's grid.
    sums : (N, COLUMNS) ndarray
        What each adds, in `FIXED_POINT`.
    labels : (N,) ndarray
        0 where there is none.
    near, covered : ndarrays of bool
        On the coarse grid: where it has a vessel nearby, and what its scan covers.
    """

    quality: Quality
    voxels: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    sums: NDArray[np.int64] = field(default_factory=lambda: np.zeros((0, COLUMNS), np.int64))
    labels: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    near: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((1, 1, 1), bool))
    covered: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((1, 1, 1), bool))
