"""How both of the grey-value methods end: choose the lines that are vessels.

The paper keeps the lines inside an isosurface that its user picks. Here a line is kept where the
segmenter's test finds a closed lumen around it.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import gap_rule
from VesselSuiteLib.core.geometry import interpolated
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line, even_places
from VesselSuiteLib.core.network import arc_lengths_mm, runs
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.lumen.field import empty_field
from VesselSuiteLib.segmentation.linking import least_sensitivities
from VesselSuiteLib.segmentation.lumens import RADIUS as LUMEN_RADIUS
from VesselSuiteLib.segmentation.lumens import lumens_and_rows
from VesselSuiteLib.segmentation.ridges import EVIDENCE
from VesselSuiteLib.topology.evidence import DARK_SHARE, Evidence, light_along
from VesselSuiteLib.topology.proposal import Proposal, anchors_on

_MARGIN_SHARE = 0.85


def lumen_radii_mm(volume: Volume, points: Floats, tissue: Tissue, sensitivity: float) -> Floats:
    """Measure the lumen at each row of a table of ridge points; NaN where there is no vessel."""
    lumens, rows = lumens_and_rows(empty_field(volume), points, tissue)
    wanted = least_sensitivities(lumens, volume.voxel_mm) <= sensitivity
    # A coarse scale has a ridge between two vessels. The lumen that it finds lies to one side.
    aside_mm = np.linalg.norm(lumens[:, POSITION] - points[rows, POSITION], axis=1)
    wanted &= aside_mm < 0.4 * lumens[:, LUMEN_RADIUS] + 0.2 * volume.voxel_mm
    radii_mm = np.full(len(points), np.nan)
    radii_mm[rows[wanted]] = lumens[wanted, LUMEN_RADIUS]
    return radii_mm


def proposed_lines(
    volume: Volume,
    points: Floats,
    radii_mm: Floats,
    chains: list[Integers],
    parameters: CenterlineParameters,
) -> Proposal:
    """Keep one line a lumen.

    Parameters
    ----------
    volume : Volume
    points : (N, 8) ndarray
        A table of ridge points. Where two lines share a lumen, that with more evidence stays.
    radii_mm : (N,) ndarray
        NaN for the points that lie in no vessel.
    chains : list of ndarray
        The rows of each line.
    parameters : CenterlineParameters
    """
    voxel_mm, graph = volume.voxel_mm, Graph()
    stretches = [
        stretch
        for rows in chains
        for stretch in _vessel_stretches(volume, points[rows], radii_mm[rows])
    ]
    stretches.sort(key=lambda stretch: -stretch[0])
    graph.add_lines(_one_a_lumen([line for _, line in stretches], voxel_mm))
    # A piece must be three times as long as it is thick, blur included.
    weights = [e.length_mm / (3.0 * (e.line[:, RADIUS].mean() + voxel_mm)) for e in graph.edges]
    anchors = anchors_on([edge.line for edge in graph.edges], weights)
    return Proposal(graph, Evidence(volume), gap_rule(parameters), anchors)


def _vessel_stretches(
    volume: Volume, points: Floats, radii_mm: Floats
) -> Iterator[tuple[float, Line]]:
    """Yield a chain's stretches in vessels, smoothed, each after its merit."""
    if np.isfinite(radii_mm).sum() < 2:
        return
    arc_mm, voxel_mm = arc_lengths_mm(points[:, POSITION]), volume.voxel_mm
    for whole in _split_at_gaps(volume, points, radii_mm, arc_mm):
        rows = _without_hook(_without_hook(whole, arc_mm, radii_mm)[::-1], arc_mm, radii_mm)[::-1]
        length_mm, radius_mm = arc_mm[rows[-1]] - arc_mm[rows[0]], radii_mm[rows].mean()
        if length_mm < voxel_mm:
            continue
        even_mm = even_places(
            arc_mm[rows[0]], arc_mm[rows[-1]], max(0.7 * voxel_mm, 0.3 * radius_mm)
        )
        line = np.zeros((len(even_mm), FLAGS + 1))
        line[:, POSITION] = interpolated(even_mm, arc_mm, points[:, POSITION])
        line[1:-1, POSITION] = (
            line[:-2, POSITION] + line[1:-1, POSITION] + line[2:, POSITION]
        ) / 3.0
        line[:, RADIUS] = ndimage.uniform_filter1d(
            np.interp(even_mm, arc_mm[rows], radii_mm[rows]), 5
        )
        yield points[rows, EVIDENCE].mean() * length_mm / (length_mm + 4.0 * radius_mm), line


def _split_at_gaps(
    volume: Volume, points: Floats, radii_mm: Floats, arc_mm: Floats
) -> list[Integers]:
    """Split a chain's rows in vessels where a long or dark stretch lies between them.

    A ridge carries on through a fork, where no lumen is closed. Blur carries it through a gap too,
    which is for the linking to judge and flag.
    """
    known = np.flatnonzero(np.isfinite(radii_mm))
    holes_mm, lit = np.diff(arc_mm[known]), np.ones(len(points), bool)
    breaks = holes_mm > 4.0 * (radii_mm[known[1:]] + volume.voxel_mm)
    for hole in np.flatnonzero(~breaks & (holes_mm > 1.5 * volume.voxel_mm)):
        # A gap's own margins are dim, so it is judged from a little farther out.
        rows = known[max(hole - 2, 0) : hole + 4]
        even_mm = np.linspace(arc_mm[rows[0]], arc_mm[rows[-1]], 24)
        path_mm = interpolated(even_mm, arc_mm, points[:, POSITION])
        shares = light_along(volume, path_mm, radii_mm[rows[0]])
        if shares.min() < DARK_SHARE:
            breaks[hole] = True
            lit[rows] &= np.interp(arc_mm[rows], even_mm, shares) > _MARGIN_SHARE
    parts = np.split(known, np.flatnonzero(breaks) + 1)
    return [rows[lit[rows]] for rows in parts if lit[rows].any()]


def _without_hook(rows: Integers, arc_mm: Floats, radii_mm: Floats) -> Integers:
    """Drop the first rows where, at a blunt end, finer scales lead the line off to the rim."""
    wide_mm = radii_mm[rows[np.abs(arc_mm[rows] - arc_mm[rows[0]]) <= 2.0 * radii_mm[rows]]].max()
    return rows[np.argmax(radii_mm[rows] >= 0.87 * wide_mm) :]


def _one_a_lumen(lines: list[Line], voxel_mm: float) -> Iterator[Line]:
    """Yield, of each line in turn, the parts that share no lumen with what came before."""
    if not lines:
        return
    points = np.vstack(lines)
    near = KDTree(points[:, POSITION]).query_ball_point(
        points[:, POSITION], np.maximum(points[:, RADIUS], voxel_mm)
    )
    columns = np.fromiter(chain.from_iterable(near), np.int64)
    inside = csr_array((np.ones(len(columns), bool), columns, np.cumsum([0, *map(len, near)])))
    sharing = (inside + inside.T).tocsr()
    free, start = np.ones(len(points), bool), 0
    for line in lines:
        for first, last in runs(free[start : start + len(line)]):
            part = line[first : last + 1]
            if arc_lengths_mm(part[:, POSITION])[-1] > max(part[:, RADIUS].mean(), 1.5 * voxel_mm):
                span = slice(sharing.indptr[start + first], sharing.indptr[start + last + 1])
                free[sharing.indices[span]] = False
                yield part
        start += len(line)
