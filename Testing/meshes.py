"""Reading an STL file, and checking it, with none of the code that wrote it."""

import numpy as np
from scipy import sparse


def read_stl(path):
    """Give the header, the distinct corners, the triangles and the stored normals."""
    data = path.read_bytes()
    facets = np.frombuffer(data, [("numbers", "<f4", (4, 3)), ("spare", "<u2")], offset=84)
    assert len(facets) == int.from_bytes(data[80:84], "little")
    corners = np.ascontiguousarray(facets["numbers"][:, 1:]).reshape(-1, 3)
    vertices, triangles = np.unique(corners.view("V12").ravel(), return_inverse=True)
    vertices = vertices.view("<f4").reshape(-1, 3).astype(float)
    return data[:80], vertices, triangles.reshape(-1, 3), facets["numbers"][:, 0]


def _component_count(first, second, size):
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return sparse.csgraph.connected_components(links, directed=False)[0]


def shells_and_handles(vertices, triangles):
    """Assert that a mesh is closed, evenly wound and a manifold, and count its parts."""
    count = len(vertices)
    tails, heads = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    assert (tails != heads).all()
    sides = tails * count + heads
    order = np.argsort(sides)
    assert (np.diff(sides[order]) > 0).all()
    assert np.array_equal(sides[order], np.sort(heads * count + tails))
    # The triangles at a vertex form one fan.
    before = np.roll(triangles, 1, axis=1).ravel()
    following = order[np.searchsorted(sides[order], tails * count + before)]
    assert _component_count(np.arange(len(sides)), following, len(sides)) == count
    shells = _component_count(tails, heads, count)
    return shells, shells - (count - len(triangles) // 2) // 2


def enclosed_mm3(vertices, triangles):
    return np.linalg.det((vertices - vertices.mean(axis=0))[triangles]).sum() / 6
