"""Krissian's algorithm 2: lines where the gradient crosses zero in both directions of the section.

Each face of each cube of eight voxels is solved on its own, and the points of a cube are connected.
The paper has one scale. Here each level is solved, and a lumen keeps the line that fits it best.
"""

import numpy as np

from VesselSuiteLib._numba.kernels import (
    announcing_compilation,
    inner_kernel,
    kernel,
    run_in_shares,
)
from VesselSuiteLib._numba.sampling import Grid, grid_of, transformed
from VesselSuiteLib._numba.vectors import Floats, Integers, Vector, dot, minus, moved, set_row, unit
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.ridges.candidates import bulging_voxels, is_tubular, tissue_of
from VesselSuiteLib.centerlines.ridges.chains import slots_in_line, thread
from VesselSuiteLib.centerlines.ridges.lines import lumen_radii_mm, proposed_lines
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.derivatives import (
    Matrix,
    gradient_between,
    hessian_between,
    in_ras,
    tube_frame,
    voxel_gradient,
    voxels_per_mm,
)
from VesselSuiteLib.image.scale_space import Grey, Level, level_sigmas_mm, levels
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.ridges import AXIS, COLUMNS, EVIDENCE, SIGMA
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.proposal import Proposal

_STAGE = "Finding ridges"
_NEAR_EDGE = 0.15  # As a share of a face's side.
_NUDGE = 1e-4  # A ridge through the very centre of a voxel belongs to one of the faces around it.
_MENDED_VOXELS = 2.0
_Corners = tuple[Vector, Vector, Vector, Vector]


def ridge_graph(
    volume: Volume, parameters: CenterlineParameters, *, progress: Progress = no_progress
) -> Proposal:
    """Find the intensity ridges of bright tubes, to a fraction of a voxel.

    Parameters
    ----------
    volume : Volume
        A grey image, or a mask of 0 and 1.
    parameters : CenterlineParameters
    progress : callable, optional

    Returns
    -------
    Proposal
        Rough: it is yet to be cleaned up and refined.
    """
    tissue = tissue_of(volume)
    if tissue is None:
        return Proposal(Graph(), Evidence(volume))
    sigmas_mm = parameters.scales_mm or level_sigmas_mm(volume)
    tables: list[Floats] = []
    chains: list[Integers] = []
    with announcing_compilation(progress):
        progress(_STAGE, 0.0)
        for done, level in enumerate(levels(volume, sigmas_mm), 1):
            points, in_cubes = crossings(level, tissue)
            # Faces disagree a little on the section, and so a line can slip between two of them.
            mends = slots_in_line(points, _MENDED_VOXELS * level.volume.voxel_mm)
            before = sum(map(len, tables))
            chains += [rows + before for rows in thread(len(points), np.vstack([in_cubes, mends]))]
            tables.append(points)
            progress(_STAGE, done / len(sigmas_mm))
        progress("Linking the ridges", None)
        points = np.vstack(tables)
        radii_mm = lumen_radii_mm(volume, points, tissue, parameters.sensitivity)
        # Blur draws neighbours together, so of two scales that fit the finer is preferred.
        points[:, EVIDENCE] /= np.sqrt(points[:, SIGMA])
        return proposed_lines(volume, points, radii_mm, chains, parameters)


def crossings(level: Level, tissue: Tissue) -> tuple[Floats, Integers]:
    """Find where ridges pierce the faces of a level's cubes.

    Returns
    -------
    points : (N, 8) ndarray
        A table of ridge points.
    slot_pairs : (M, 2) ndarray
        The points that share a cube, as `chains.thread` takes them.
    """
    grey, grid = level.volume.grey, grid_of(level.volume)
    voxels = bulging_voxels(level, tissue)
    tables, cubes = [], []
    shape = np.array(grid.size) + 1
    for normal, step in enumerate(np.eye(3, dtype=np.int64)):  # The other three faces are shared.
        found = np.zeros((len(voxels), COLUMNS))
        work = np.arange(len(voxels) + 1)
        run_in_shares(_pierce, work, grey, grid, level.sigma_mm, tissue, voxels, normal, found)
        hit = found[:, SIGMA] > 0
        tables.append(found[hit])
        behind, ahead = (np.ravel_multi_index((voxels[hit] + 1 - s).T, shape) for s in (step, 0))
        cubes.append(np.column_stack([behind, ahead]).ravel())
    points, cube_of_slot = np.vstack(tables), np.concatenate(cubes)
    slots = np.argsort(cube_of_slot, kind="stable")
    pairs = np.vstack([np.column_stack([slots[:-skip], slots[skip:]]) for skip in (1, 2, 3)])
    pairs = pairs[cube_of_slot[pairs[:, 0]] == cube_of_slot[pairs[:, 1]]]
    # In a cube with more than two points, those go together whose axes lead most nearly through.
    inward = points[pairs // 2, AXIS : AXIS + 3] * (2 * (pairs % 2) - 1)[:, :, None]
    cosines = -(inward[:, 0] * inward[:, 1]).sum(axis=1)
    order = np.argsort(-cosines, kind="stable")
    return points, pairs[order[cosines[order] > 0.5]]


@kernel
def _pierce(
    grey: Grey,
    grid: Grid,
    sigma_mm: float,
    tissue: Tissue,
    voxels: Integers,
    normal: int,
    points: Floats,
    first: int,
    after: int,
) -> None:
    """Solve the face square to axis `normal` at each voxel. Axes point along that normal."""
    per_mm = voxels_per_mm(grid)
    ui, uj, uk = int(normal == 2), int(normal == 0), int(normal == 1)
    vi, vj, vk = int(normal == 1), int(normal == 2), int(normal == 0)
    along_u, along_v = (float(ui), float(uj), float(uk)), (float(vi), float(vj), float(vk))
    for index in range(first, after):
        i, j, k = voxels[index, 0], voxels[index, 1], voxels[index, 2]
        if i + ui + vi >= grid.size[0] or j + uj + vj >= grid.size[1] or k + uk + vk >= len(grey):
            continue
        origin = float(i), float(j), float(k)
        middle = moved(moved(origin, along_u, 0.5), along_v, 0.5)
        values, frame = tube_frame(hessian_between(grey, middle, per_mm))
        if not is_tubular(values, sigma_mm, tissue):
            continue
        gradients = (
            voxel_gradient(grey, i, j, k, per_mm),
            voxel_gradient(grey, i + ui, j + uj, k + uk, per_mm),
            voxel_gradient(grey, i + vi, j + vj, k + vk, per_mm),
            voxel_gradient(grey, i + ui + vi, j + uj + vj, k + uk + vk, per_mm),
        )
        u, v = _zero_on_face(gradients, frame)
        off_u, off_v = abs(u - 0.5), abs(v - 0.5)
        if abs(max(off_u, off_v) - 0.5) < _NEAR_EDGE:
            # With the edge's own Hessian, the faces around it agree on which one is pierced.
            along = along_u if off_u > off_v else along_v
            beyond = u > 0.5 if off_u > off_v else v > 0.5
            edge = moved(middle, along, 0.5 if beyond else -0.5)
            frame = tube_frame(hessian_between(grey, edge, per_mm))[1]
            u, v = _zero_on_face(gradients, frame)
        if not (0.0 <= u + _NUDGE < 1.0 and 0.0 <= v + _NUDGE < 1.0):
            continue
        ijk, evidence = moved(moved(origin, along_u, u), along_v, v), -values[1] * sigma_mm**2
        if abs(dot(gradient_between(grey, ijk, per_mm), frame[2])) * sigma_mm > 1.5 * evidence:
            continue  # The flank of something brighter.
        axis = frame[2] if frame[2][normal] > 0.0 else minus((0.0, 0.0, 0.0), frame[2])
        set_row(points, index, transformed(grid.to_ras, ijk))
        set_row(points[:, AXIS:], index, unit(in_ras(grid, axis, per_mm)))
        points[index, SIGMA], points[index, EVIDENCE] = sigma_mm, evidence


@inner_kernel
def _zero_on_face(gradients: _Corners, frame: Matrix) -> tuple[float, float]:
    """Find where the interpolated gradient has no part in the section, by Newton's method."""
    base = gradients[0]
    per_u, per_v = minus(gradients[1], base), minus(gradients[2], base)
    twist = minus(minus(gradients[3], gradients[2]), per_u)
    u = v = 0.5
    for _ in range(4):
        by_u, by_v = moved(per_u, twist, v), moved(per_v, twist, u)
        here = moved(moved(base, per_v, v), by_u, u)
        a, b = dot(by_u, frame[0]), dot(by_v, frame[0])
        c, d = dot(by_u, frame[1]), dot(by_v, frame[1])
        one, other, determinant = dot(here, frame[0]), dot(here, frame[1]), a * d - b * c
        if not abs(determinant) > 1e-4 * (a * a + b * b + c * c + d * d):
            return -1.0, -1.0  # The ridge lies in the face, if anywhere.
        u, v = u - (d * one - b * other) / determinant, v - (a * other - c * one) / determinant
    return u, v
