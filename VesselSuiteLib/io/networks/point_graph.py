"""Points and the links between them, as files hold them, made into a `Network`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from VesselSuiteLib.core.network import Branch, Network, Node
from VesselSuiteLib.topology.graph import Line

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
    for chain in _chains(links):
        line = rows[chain]
        for index, link in ((0, (chain[0], chain[1])), (-1, (chain[-1], chain[-2]))):
            if (own := _own_row(link, rows_of_links or {})) is not None:
                line[index, 3:] = own[3:]
        middle = chain[len(chain) // 2 - 1], chain[len(chain) // 2]
        name = names.get(middle) or names.get(middle[::-1], "") if names else ""
        first, last = (node_ids.setdefault(chain[end], len(node_ids)) for end in (0, -1))
        flags = line[:, 4].astype(np.uint8)
        branches.append(Branch(len(branches), first, last, line[:, :3], line[:, 3], flags, name))
    nodes = tuple(Node(node_id, rows[point, :3]) for point, node_id in node_ids.items())
    return Network(nodes, tuple(branches))


def _chains(links: Iterable[Link]) -> Iterator[list[int]]:
    neighbours: defaultdict[int, list[int]] = defaultdict(list)
    for first, second in dict.fromkeys((min(link), max(link)) for link in links):
        if first != second:
            neighbours[first].append(second)
            neighbours[second].append(first)
    stops = sorted(point for point, others in neighbours.items() if len(others) != 2)
    passed: set[int] = set()
    arrivals: set[Link] = set()
    # What is left after the ends and forks are rings, which may start anywhere.
    for start in [*stops, *sorted(neighbours)]:
        if start in passed:
            continue
        passed.add(start)
        for following in neighbours[start]:
            if (following, start) in arrivals:
                continue
            chain = [start, following]
            while chain[-1] != start and len(others := neighbours[chain[-1]]) == 2:
                chain.append(others[others[0] == chain[-2]])
            passed.update(chain[1:-1])
            arrivals.add((chain[-2], chain[-1]))
            yield chain


def _own_row(link: Link, rows_of_links: Mapping[Link, Line]) -> Line | None:
    for key, index in ((link, 0), (link[::-1], 1)):
        if key in rows_of_links:
            return np.asarray(rows_of_links[key][index])
    return None
