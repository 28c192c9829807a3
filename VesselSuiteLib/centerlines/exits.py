"""Lead a vessel that leaves the image at a slant straight out, not along the wedge."""

import numpy as np

from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, heading
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.core.resampling import depths_mm, values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.evidence import Evidence

_SLANTED_RADII = 1.5  # A face cuts the lumen over less than this if the vessel leaves squarely,
_LONGEST_RADII = 10.0  # and over more if it runs along the face.


def straighten_exits(graph: Graph, view: Volume) -> None:
    """Redraw each end at a face of `view` from where its lumen is still whole."""
    for node in [node for node in graph.edges_at if graph.degree(node) == 1]:
        edge = graph.edges_at[node][0]
        if (line := _straight_out(edge.leaving(node), view)) is not None:
            graph.remove_edge(edge)
            graph.add_edge(node, edge.other(node), line)


def _straight_out(line: Line, view: Volume) -> Line | None:
    if depths_mm(view, line[0, POSITION]) > line[0, RADIUS] + 1.5 * view.voxel_mm:
        return None
    arc_mm, inside_mm = arc_lengths_mm(line[:, POSITION]), depths_mm(view, line[:, POSITION])
    cut = int(np.argmax(inside_mm > line[:, RADIUS] + view.voxel_mm))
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
    # A vessel that ends just short of a face is dark there.
    inner, outer = values_at(view, np.array([line[cut, POSITION], last[POSITION]]))
    tissue = np.median(Evidence(view).surroundings(np.tile(line[cut], (24, 1))))
    return np.vstack([last, line[cut:]]) if outer - tissue > 0.75 * (inner - tissue) else None
