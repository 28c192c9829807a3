"""What a method hands to the decision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, Line
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.links import GapRule

WEIGHT = 3  # The column of an anchor after its position.


class Proposal(NamedTuple):
    """A method's rough lines, and what may be done with them.

    Attributes
    ----------
    graph : Graph
        All that may be vessel, joined wherever the method saw no wall between.
    evidence : Evidence
    gaps : GapRule or None
        How far links are sought. None seeks none, as for a mask, which is taken as it is.
    anchors : (N, 4) ndarray or None
        Places on the lines, each with a weight. A piece is kept if its weights add up to 1.
        None keeps all pieces.
    seeds_mm : sequence of RAS positions
        In the vessels through which blood enters.
    """

    graph: Graph
    evidence: Evidence
    gaps: GapRule | None = None
    anchors: Floats | None = None
    seeds_mm: Sequence[Sequence[float]] = ()


def anchors_on(lines: Sequence[Line], weights: Sequence[float] | Floats) -> Floats:
    """Put each line's weight on its middle point."""
    middles_mm = np.reshape([line[len(line) // 2, POSITION] for line in lines], (-1, 3))
    return np.column_stack([middles_mm, weights])
