"""The costs of reading two tubes where the method saw one lumen."""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.geometry import Floats, interpolated, normalised
from VesselSuiteLib.core.graph import Edge
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way, find_ways
from VesselSuiteLib.topology.weights import WEIGHTS as W
from VesselSuiteLib.topology.weights import confluence_cost, heavy_tailed


def sharing_costs(layout: Layout) -> Floats:
    """Cost each segment as two vessels side by side: flat, and as wide as two at each end."""
    calibres_mm, costs = layout.ports.calibres_mm.tolist(), np.zeros(len(layout.segments))
    met: list[list[float]] = [[] for _ in calibres_mm]
    for way in find_ways(layout, set()):
        met[way.one].append(calibres_mm[way.other])
        met[way.other].append(calibres_mm[way.one])
    lacking = np.full(len(met), np.inf)
    for port, others_mm in enumerate(met):
        own_mm = layout.calibres_mm[port // 2]
        if len(thinner_mm := sorted(mm for mm in others_mm if mm < own_mm)) > 1:
            lacking[port] = max(math.log(math.hypot(*thinner_mm[:2]) / own_mm), 0.0)
    costs = W.share_thin * heavy_tailed(lacking / W.calibre_deviation).reshape(-1, 2).sum(axis=1)
    costs += W.share + W.share_mm * layout.lengths_mm
    likely = np.flatnonzero(costs < W.beam)
    costs[likely] += W.share_round * _roundness(layout, [layout.segments[n] for n in likely])
    return np.where(costs < W.beam, costs, np.inf)


def _roundness(layout: Layout, edges: list[Edge]) -> Floats:
    return np.maximum(W.flat - layout.evidence.flatness([edge.line for edge in edges]), 0.0)
