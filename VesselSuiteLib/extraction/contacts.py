"""Part two vessels that a skeleton joins where they only touch."""

import math

import numpy as np

from VesselSuiteLib.centerlines.graph import Edge, Graph
from VesselSuiteLib.extraction.linking import straight_line
from VesselSuiteLib.volume import Volume

_THROUGH = -math.cos(math.radians(55.0))
_DIP = 0.9


def cut_contacts(graph: Graph, grey: Volume) -> None:
    """Drop each rung that dips in brightness between two passing vessels whose walls meet."""
    for edge in sorted(graph.edges, key=lambda edge: edge.length_mm):
        if graph.holds(edge) and edge.start != edge.end and _is_contact(graph, edge, grey):
            graph.drop(edge)


def _is_contact(graph: Graph, rung: Edge, grey: Volume) -> bool:
    axes, walls_mm = [], 0.0
    for node in (rung.start, rung.end):
        arms = [edge for edge in graph.edges_at[node] if edge is not rung]
        if len(arms) != 2:
            return False
        reach_mm = 2.0 * graph.radius_at_mm(node) + 4.0 * grey.voxel_mm
        if arms[0].heading(node, reach_mm) @ arms[1].heading(node, reach_mm) > _THROUGH:
            return False
        # The rung pulls its ends off the two axes, so those are read a little further on.
        beside = [arm.leaving(node)[min(3, len(arm.line) - 1)] for arm in arms]
        axes.append(np.mean(beside, axis=0))
        walls_mm += axes[-1][3]
    if math.dist(axes[0][:3], axes[1][:3]) > walls_mm + 1.2 * grey.voxel_mm:
        return False
    return straight_line(grey, axes[0], axes[1])[1] < _DIP
