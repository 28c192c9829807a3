"""One closed surface around the tubes of a network.

The tubes are drawn into a grid of which only the filled voxels are held, as sorted keys. Each
cube of eight voxel centres that the wall crosses gets a vertex on the wall, and each step from a
filled to an empty voxel a quadrangle (surface nets). That is a manifold if no two voxels meet at
only an edge or a corner, so such places are filled first.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.surface.tube_voxels import Tubes, Voxels, draw_tubes, grid_step_mm

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
# Vertices stay this far inside their cubes, so that no two of them coincide.
_MARGIN = 0.02
_CUBES_AT_ONCE = 100_000
_STAGE = "Making the surface"


class Surface(NamedTuple):
    """Triangles that run anticlockwise as seen from outside."""

    vertices_mm: NDArray[np.float64]
    triangles: NDArray[np.intp]
    notes: tuple[str, ...]


def tube_surface(
    network: Network, step_mm: float | None = None, *, progress: Progress = no_progress
) -> Surface:
    """Mesh the union of a network's tubes, with round ends.

    `step_mm` is about the length of a triangle's side. By default it follows the thin vessels,
    as far as a bound on the number of triangles allows.
    """
    if not any(branch.radii_mm.any() for branch in network.branches):
        raise InputError("The network has no radii, so it has no surface. Export it as lines.")
    progress(_STAGE, 0.0)
    tubes = Tubes(network, grid_step_mm(network, step_mm))
    voxels = draw_tubes(tubes, lambda share: progress(_STAGE, 0.5 * share))
    voxels = _without_pinches(voxels)
    progress(_STAGE, 0.6)
    cubes, quads = np.unique(_quads(voxels), return_inverse=True)
    quads = quads.reshape(-1, 4)
    vertices = np.empty((len(cubes), 3))
    for first in range(0, len(cubes), _CUBES_AT_ONCE):
        progress(_STAGE, 0.7 + 0.3 * first / len(cubes))
        some = slice(first, first + _CUBES_AT_ONCE)
        vertices[some] = _wall_points(cubes[some], voxels, tubes)
    triangles = _without_cavities(vertices, _split(vertices, quads))
    return Surface(tubes.origin_mm + tubes.step_mm * vertices, triangles, tubes.notes)


def _quads(voxels: Voxels) -> NDArray[np.int64]:
    """List the four cubes around each step out of the tubes. A cube has its first corner's key."""
    quads = []
    for axis in range(3):
        along, u, v = np.roll(voxels.strides, -axis)
        around = np.array([-u - v, -v, 0, -u])
        leaving = voxels.keys[voxels.find(voxels.keys + along) < 0]
        entering = voxels.keys[voxels.find(voxels.keys - along) < 0] - along
        quads += [leaving[:, None] + around, entering[:, None] + around[::-1]]
    return np.concatenate(quads)


def _corner_voxels(cubes: NDArray[np.int64], voxels: Voxels) -> NDArray[np.intp]:
    return np.column_stack([voxels.find(cubes + offset) for offset in _CORNERS @ voxels.strides])


def _patterns(corner_voxels: NDArray[np.intp]) -> NDArray[np.uint8]:
    return np.packbits(corner_voxels >= 0, axis=1, bitorder="little")[:, 0]


def _filled(pattern: int) -> NDArray[np.bool_]:
    return (pattern >> np.arange(8) & 1).astype(bool)


@functools.cache
def _corners_to_fill() -> NDArray[np.intp]:
    """For each pattern of filled corners, give the one that best mends a pinch, or -1."""
    faults = []
    for pattern in range(256):
        cube = _filled(pattern).reshape(2, 2, 2)
        parts = [cube, *(face for axis in range(3) for face in np.split(cube, 2, axis))]
        faults.append(
            sum(ndimage.label(one)[1] > 1 for part in parts for one in (part, np.logical_not(part)))
        )
    return np.array(
        [
            min(np.flatnonzero(~_filled(pattern)), key=lambda corner: faults[pattern | 1 << corner])
            if faults[pattern]
            else -1
            for pattern in range(256)
        ]
    )


@functools.cache
def _mean_crossings() -> NDArray[np.float64]:
    """For each pattern, give the mean of the middles of the edges that the wall crosses."""
    edges = np.array([(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit])
    crossed = np.array([np.not_equal(*_filled(pattern)[edges.T]) for pattern in range(256)])
    sums = crossed @ _CORNERS[edges].mean(axis=1)
    return np.asarray(sums / np.maximum(crossed.sum(axis=1, keepdims=True), 1))


def _without_pinches(voxels: Voxels) -> Voxels:
    offsets = _CORNERS @ voxels.strides
    cubes = np.sort(_quads(voxels), axis=None)
    cubes = cubes[np.diff(cubes, prepend=-1) > 0]
    while len(cubes):
        corners = _corner_voxels(cubes, voxels)
        to_fill = _corners_to_fill()[_patterns(corners)]
        pinched = to_fill >= 0
        keys, first = np.unique(cubes[pinched] + offsets[to_fill[pinched]], return_index=True)
        voxels = voxels.with_more(keys, voxels.tubes[corners[pinched].max(axis=1)[first]])
        cubes = np.unique(keys[:, None] - offsets)
    return voxels


def _wall_points(cubes: NDArray[np.int64], voxels: Voxels, tubes: Tubes) -> NDArray[np.float64]:
    corners = _corner_voxels(cubes, voxels)
    origins = voxels.indices(cubes)
    points = origins + _mean_crossings()[_patterns(corners)]
    on_wall, heights = points.copy(), np.full(len(cubes), np.inf)
    for voxel in corners.T:
        chosen = np.flatnonzero(voxel >= 0)
        nearest, height = tubes.nearest_wall(points[chosen], voxels.tubes[voxel[chosen]])
        lower = height < heights[chosen]
        on_wall[chosen[lower]], heights[chosen[lower]] = nearest[lower], height[lower]
    return np.clip(on_wall, origins + _MARGIN, origins + 1 - _MARGIN)


def _split(vertices: NDArray[np.float64], quads: NDArray[np.intp]) -> NDArray[np.intp]:
    """Halve each quadrangle along its shorter diagonal."""
    first, second = (
        np.linalg.norm(vertices[quads[:, n]] - vertices[quads[:, n + 2]], axis=1) for n in (0, 1)
    )
    quads = np.where((first <= second)[:, None], quads, np.roll(quads, 1, axis=1))
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _without_cavities(
    vertices: NDArray[np.float64], triangles: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Drop the shells of pockets that tubes have closed in. Their volume is negative."""
    sides = (triangles[:, :2].ravel(), triangles[:, 1:].ravel())
    links = sparse.coo_array((np.ones(len(sides[0]), bool), sides), shape=(len(vertices),) * 2)
    shells = sparse.csgraph.connected_components(links, directed=False)[1][triangles[:, 0]]
    x, y, z = (vertices[:, axis][triangles] for axis in range(3))
    shadows = (x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (x[:, 2] - x[:, 0]) * (y[:, 1] - y[:, 0])
    return np.asarray(triangles[np.bincount(shells, shadows * z.sum(axis=1))[shells] > 0])
