"""Points and the links between them, as files hold them, made into a `Network`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from VesselSuiteLib.centerlines.graph import Line
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.network import Branch, Network, Node

Link = tuple[int, int]
_FARTHEST_MM = 1e7


def check_rows(rows: Line) -> None:
    """Refuse positions and radii that no vessel has."""
    if not (np.abs(rows) < _FARTHEST_MM).all():
        raise InputError("a position or radius in it is not a number, or is far too large.")
    if (rows[:, 3] < 0).any():
        raise InputError("a radius in it is negative.")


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
    neighbours: defaultdict[int, list[int]] = defaultdict(list)
    for first, second in links:
        if first != second and second not in neighbours[first]:
            neighbours[first].append(second)
            neighbours[second].append(first)
    stops = {point for point, others in neighbours.items() if len(others) != 2}
    node_ids: dict[int, int] = {}
    branches: list[Branch] = []
    # What is left after the ends and forks are rings, which may start anywhere.
    for start in [*sorted(stops), *sorted(neighbours)]:
        while neighbours[start]:
            chain = _take_chain(start, neighbours, stops)
            line = rows[chain]
            for index, link in ((0, (chain[0], chain[1])), (-1, (chain[-1], chain[-2]))):
                if (own := _own_row(link, rows_of_links or {})) is not None:
                    line[index, 3:] = own[3:]
            middle = chain[len(chain) // 2 - 1], chain[len(chain) // 2]
            name = names.get(middle) or names.get(middle[::-1], "") if names else ""
            first, last = (node_ids.setdefault(chain[end], len(node_ids)) for end in (0, -1))
            flags = line[:, 4].astype(np.uint8)
            branches.append(
                Branch(len(branches), first, last, line[:, :3], line[:, 3], flags, name)
            )
    nodes = tuple(Node(node_id, rows[point, :3]) for point, node_id in node_ids.items())
    return Network(nodes, tuple(branches))


def _take_chain(start: int, neighbours: dict[int, list[int]], stops: set[int]) -> list[int]:
    chain = [start]
    while len(chain) == 1 or (chain[-1] not in stops and chain[-1] != start):
        following = neighbours[chain[-1]].pop(0)
        neighbours[following].remove(chain[-1])
        chain.append(following)
    return chain


def _own_row(link: Link, rows_of_links: Mapping[Link, Line]) -> Line | None:
    for key, index in ((link, 0), (link[::-1], 1)):
        if key in rows_of_links:
            return np.asarray(rows_of_links[key][index])
    return None
