"""Trace linked points into chains that run between ends and forks."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array


def trace_chains(point_count: int, links: ArrayLike) -> list[list[int]]:
    """List the points of each chain, given (N, 2) pairs of points that are linked.

    Links may repeat, in either order. A ring with no fork starts and ends at its lowest point.
    """
    pairs = np.asarray(links, np.int64).reshape(-1, 2)
    one, other = pairs[pairs[:, 0] != pairs[:, 1]].T
    both_ways = np.r_[one, other], np.r_[other, one]
    matrix = csr_array((np.ones(2 * len(one), bool), both_ways), shape=(point_count, point_count))
    is_inner = np.diff(matrix.indptr) == 2
    starts, near = matrix.indptr.tolist(), matrix.indices.tolist()
    passes, seen, chains = is_inner.tolist(), [False] * point_count, []
    for first in np.argsort(is_inner, kind="stable").tolist():
        if seen[first]:
            continue
        seen[first] = True
        for second in near[starts[first] : starts[first + 1]]:
            if not seen[second]:
                chain = [first, second]
                while passes[here := chain[-1]] and not seen[here]:
                    seen[here] = True
                    chain.append(near[starts[here]] + near[starts[here] + 1] - chain[-2])
                chains.append(chain)
    return chains
