"""Points and the links between them, as files hold them, made into a `Network`."""

from collections.abc import Iterable, Mapping

import numpy as np

from VesselSuiteLib.core.chains import trace_chains
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, branch_of
from VesselSuiteLib.core.network import Branch, Network, Node

Link = tuple[int, int]
_NODE_SLACK_MM = 1.0


def lies_at(gap_mm: float, radius_mm: float) -> bool:
    """Tell whether the end of a line is near enough to a node to belong to it."""
    return gap_mm <= max(radius_mm, _NODE_SLACK_MM)


def network_from_links(
    rows: Line,
    links: Iterable[Link],
    *,
    names: Mapping[Link, str] | None = None,
    rows_of_links: Mapping[Link, Line] | None = None,
) -> Network:
    """Make a branch of each chain of links between ends and forks. Unlinked points are left out.

    Parameters
    ----------
    rows : (N, 5) ndarray
        Position, radius and flags of each point.
    links : pairs of row numbers
    names : mapping, optional
        Names of links. A branch is named after its middle link.
    rows_of_links : mapping, optional
        A link's own two rows, where lines that meet give their common point different radii.
    """
    node_ids: dict[int, int] = {}
    branches: list[Branch] = []
    for chain in trace_chains(len(rows), list(links)):
        line = rows[chain]
        for index, link in ((0, (chain[0], chain[1])), (-1, (chain[-1], chain[-2]))):
            if (own := _own_row(link, rows_of_links or {})) is not None:
                line[index, RADIUS:] = own[RADIUS:]
        middle = chain[len(chain) // 2 - 1], chain[len(chain) // 2]
        name = names.get(middle) or names.get(middle[::-1], "") if names else ""
        first, last = (node_ids.setdefault(chain[end], len(node_ids)) for end in (0, -1))
        branches.append(branch_of(line, len(branches), first, last, name))
    nodes = tuple(Node(node_id, rows[point, POSITION]) for point, node_id in node_ids.items())
    return Network(nodes, tuple(branches))


def _own_row(link: Link, rows_of_links: Mapping[Link, Line]) -> Line | None:
    for key, index in ((link, 0), (link[::-1], 1)):
        if key in rows_of_links:
            return np.asarray(rows_of_links[key][index])
    return None
