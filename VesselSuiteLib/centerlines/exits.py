"""Lead a vessel that leaves the image at a slant straight out, not along the wedge."""

import numpy as np

from VesselSuiteLib.core.geometry import Floats, normalised
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, heading
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.core.resampling import depths_mm, values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.evidence import Evidence

_SLANTED_RADII = 1.5  # A face cuts the lumen over less than this if the vessel leaves squarely,
_LONGEST_RADII = 10.0  # and over more if it runs along the face.
_WHOLE_RADII = (
    0.5  # From the axis: a lumen that a face cuts is still bright there, a round tip not.
)


def straighten_exits(graph: Graph, view: Volume) -> set[int]:
    """Redraw each end at a face of `view` from where its lumen is still whole.

    Returns the faces that were left so: 0 to 2 are the first of i, j and k, and 3 to 5 the last.
    """
    faces = set()
    for node in [node for node in graph.edges_at if graph.degree(node) == 1]:
        edge = graph.edges_at[node][0]
        if way_out := _straight_out(edge.leaving(node), view):
            line, face = way_out
            faces.add(face)
            graph.remove_edge(edge)
            graph.add_edge(node, edge.other(node), line)
    return faces


def _straight_out(line: Line, view: Volume) -> tuple[Line, int] | None:
    inside_mm = _face_depths_mm(view, line[:, POSITION])
    is_clear = inside_mm > line[:, RADIUS, None] + view.voxel_mm
    # A face that the vessel only runs along, as it does in a tight crop, is not the one it leaves.
    is_left = (inside_mm[0] <= line[0, RADIUS] + 1.5 * view.voxel_mm) & is_clear.any(axis=0)
    if not is_left.any():
        return None
    arc_mm = arc_lengths_mm(line[:, POSITION])
    face = int(np.flatnonzero(is_left)[inside_mm[0, is_left].argmin()])
    cut = int(is_clear[:, face].argmax())
    radius_mm = line[cut, RADIUS]
    if (
        not _SLANTED_RADII * radius_mm + view.voxel_mm
        < arc_mm[cut]
        < min(_LONGEST_RADII * radius_mm, 0.5 * arc_mm[-1])
    ):
        return None
    outward = heading(line, arc_mm[cut] + 3.0 * radius_mm + 2.0 * view.voxel_mm, arc_mm[cut])
    ahead = np.tile(line[cut], (64, 1))
    ahead[:, POSITION] += np.linspace(0.0, arc_mm[cut] + radius_mm, 64)[:, None] * outward
    is_out = depths_mm(view, ahead[:, POSITION]) < 0.0
    if not is_out[2:].any() or is_out[1]:
        return None
    last = ahead[is_out.argmax() - 1]
    # A vessel that ends at a face, or just short of it, has lost its width there.
    along_face = np.cross(outward, np.linalg.inv(view.ijk_to_ras)[face % 3, :3])
    aside_mm = _WHOLE_RADII * radius_mm * normalised(along_face)
    inner = values_at(view, line[cut, POSITION])
    outer = values_at(view, last[POSITION] + np.outer([-1.0, 0.0, 1.0], aside_mm)).min()
    tissue = np.median(Evidence(view).surroundings(np.tile(line[cut], (24, 1))))
    is_cut = outer - tissue > 0.75 * (inner - tissue)
    return (np.vstack([last, line[cut:]]), face) if is_cut else None


def _face_depths_mm(view: Volume, points_mm: Floats) -> Floats:
    """Return (N, 6) how far N points lie inside each face of an image."""
    ijk = view.to_ijk(points_mm)
    voxels = np.hstack([ijk + 0.5, np.array(view.array.shape[::-1]) - 0.5 - ijk])
    return np.asarray(voxels * np.tile(view.spacing_mm, 2))
