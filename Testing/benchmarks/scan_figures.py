"""Figures that judge a network on a real scan. None of them uses anything from the tracker."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from VesselSuiteLib.core.network import Branch, Network, runs
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms.axis import Axis
from VesselSuiteLib.phantoms.scoring import distances_to, sample_network
from VesselSuiteLib.phantoms.shapes import network_of

SEED_REACH_MM = 40.0
NEAR_MM = 2.0
SURROUNDINGS_MM = 6.0
STAND_OUT_QUANTILE = 0.9
SHORTEST_TISSUE_STRETCH_MM = 5.0  # Longer than a gap that the tracker may bridge.

_TISSUE_STEP_MM = 0.5


@dataclass(frozen=True)
class LabelFigures:
    """A network against a label image that omits faint vessels.

    Attributes
    ----------
    covered : float
        Share of the label's skeleton, within 40 mm of a seed, that has a found line within
        max(label radius, 2 voxels), and never more than 2 mm.
    near_label : float
        Share of the found length within 2 mm of a labelled voxel's centre.
    dim : float
        Share of the found length that is away from the label and does not stand out.
    in_plain_tissue : float
        The same, counting only stretches of 5 mm or more that are mostly dim.
    plain_tissue_places_mm : (N, 3) ndarray
        The middle of each such stretch.
    """

    covered: float
    near_label: float
    dim: float
    in_plain_tissue: float
    plain_tissue_places_mm: NDArray[np.float64]


@dataclass(frozen=True)
class ReferenceFigures:
    """A network against another tool's lines, which run from one inlet to several outlets."""

    outlets_reached: int
    mean_distance_mm: float


def label_figures(network: Network, volume: Volume, label: Volume, seeds) -> LabelFigures:
    """Judge a network by a label image, and by the grey values where the label says nothing."""
    centres_mm, radii_mm = labelled_centreline(label, seeds)
    found, lengths_mm = sample_network(network)
    tolerances_mm = np.minimum(np.maximum(radii_mm, 2 * label.spacing_mm.min()), NEAR_MM)
    covered = KDTree(found.positions_mm).query(centres_mm)[0] <= tolerances_mm
    labelled = KDTree(label.to_ras(np.argwhere(label.array)[:, ::-1]))
    near = labelled.query(found.positions_mm)[0] <= NEAR_MM

    dim_mm, tissue_mm, places_mm = 0.0, 0.0, []
    for branch in network.branches:
        axis = Axis(branch, _TISSUE_STEP_MM)
        points_mm = axis.samples.positions_mm
        dim = (labelled.query(points_mm)[0] > NEAR_MM) & ~stands_out(volume, points_mm)
        dim_mm += dim.mean() * branch.length_mm
        # Noise lifts single points of plain tissue over any threshold.
        for first, last in runs(ndimage.median_filter(dim, 5, mode="nearest")):
            if (stretch_mm := (last - first) * axis.step_mm) >= SHORTEST_TISSUE_STRETCH_MM:
                tissue_mm += stretch_mm
                places_mm.append(points_mm[(first + last) // 2])
    total_mm = network.length_mm or 1.0
    return LabelFigures(
        covered=float(covered.mean()),
        near_label=float(lengths_mm[near].sum() / total_mm),
        dim=float(dim_mm / total_mm),
        in_plain_tissue=tissue_mm / total_mm,
        plain_tissue_places_mm=np.reshape(places_mm, (-1, 3)),
    )


def labelled_centreline(label: Volume, seeds) -> tuple[NDArray, NDArray]:
    """Return the position and the radius of the label's skeleton voxels near the seeds."""
    from skimage.morphology import skeletonize

    seeds_mm = np.array([seed.position_mm for seed in seeds])
    # A margin keeps the ends that cropping makes outside the part that counts.
    reach = (SEED_REACH_MM + 10.0) / label.spacing_mm
    first = np.maximum(label.to_ijk(seeds_mm).min(axis=0) - reach, 0).astype(int)
    after = np.ceil(label.to_ijk(seeds_mm).max(axis=0) + reach).astype(int) + 1
    mask = label.array[tuple(map(slice, first[::-1], after[::-1]))] > 0

    def centres_mm(voxels):
        return label.to_ras(np.argwhere(voxels)[:, ::-1] + first)

    skeleton_mm = centres_mm(skeletonize(mask))
    skeleton_mm = skeleton_mm[KDTree(seeds_mm).query(skeleton_mm)[0] <= SEED_REACH_MM]
    just_outside = KDTree(centres_mm(ndimage.binary_dilation(mask) & ~mask))
    return skeleton_mm, just_outside.query(skeleton_mm)[0]


def stands_out(volume: Volume, points_mm: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Tell which points are brighter than 90% of what lies within 6 mm of them.

    A rank, because beside the dark skull any measure of spread is so large that it hides vessels.
    """
    lattice = np.array(list(product(np.linspace(-1, 1, 9), repeat=3)))
    ball_mm = SURROUNDINGS_MM * lattice[np.linalg.norm(lattice, axis=1) <= 1]

    def grey_at(ras_mm, order):
        kji = np.moveaxis(volume.to_ijk(ras_mm)[..., ::-1], -1, 0)
        return ndimage.map_coordinates(volume.grey, kji, order=order, mode="mirror")

    # Interpolating the surroundings would smooth away the noise that is being measured.
    around = grey_at(points_mm[:, None] + ball_mm, order=0)
    return grey_at(points_mm, order=1) > np.quantile(around, STAND_OUT_QUANTILE, axis=1)


def reference_figures(network: Network, reference: Network) -> ReferenceFigures:
    """Measure from the reference's lines to ours. An outlet counts if we pass within its radius."""
    samples, lengths_mm = sample_network(reference)
    outlets_mm = np.array([branch.points_mm[-1] for branch in reference.branches])
    radii_mm = [branch.radii_mm[-1] for branch in reference.branches]
    return ReferenceFigures(
        outlets_reached=int((distances_to(network, outlets_mm) <= radii_mm).sum()),
        mean_distance_mm=float(
            np.average(distances_to(network, samples.positions_mm), weights=lengths_mm)
        ),
    )


def read_vmtk_lines(path: Path) -> Network:
    """Read VMTK's centrelines as they are stored, a branch for each outlet."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutput()
    points_mm = vtk_to_numpy(data.GetPoints().GetData())
    radii_mm = vtk_to_numpy(data.GetPointData().GetArray("MaximumInscribedSphereRadius"))
    cells = data.GetLines()
    lines = np.split(
        vtk_to_numpy(cells.GetConnectivityArray()), vtk_to_numpy(cells.GetOffsetsArray())[1:-1]
    )
    return network_of([Branch(0, 0, 0, points_mm[ids], radii_mm[ids]) for ids in lines])
