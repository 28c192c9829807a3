"""Thinning that keeps a mask's topology and its end points (Krissian's algorithm 1).

A neighbourhood is 27 bits, in the order of `NEIGHBOURS`.
"""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.image.distance import NEIGHBOURS, strides_of

_LEVELS = 16


def _bits(chosen: NDArray[np.bool_]) -> int:
    return sum(1 << int(bit) for bit in np.flatnonzero(chosen))


_STEPS = np.abs(NEIGHBOURS).sum(axis=1)
_FACES, _NEAREST_18 = _bits(_STEPS == 1), _bits((_STEPS == 1) | (_STEPS == 2))
_AROUND = _bits(_STEPS > 0)
_HAS_LEFT, _HAS_RIGHT = _bits(NEIGHBOURS[:, 0] > -1), _bits(NEIGHBOURS[:, 0] < 1)
_HAS_FRONT, _HAS_BACK = _bits(NEIGHBOURS[:, 1] > -1), _bits(NEIGHBOURS[:, 1] < 1)
# Faces first, and each side next to its opposite, so that no side is favoured.
_SIDES = np.array([(n, 26 - n) for n in np.argsort(_STEPS[:13], kind="stable")]).ravel()


def thin(shape: tuple[int, ...], voxels: Integers, depths: Floats) -> Integers:
    """Remove simple points from the flat `voxels`, the least deep first, and return the rest.

    Voxels of about equal depth are peeled one side at a time. Taken strictly in order, a bar of
    even width would be eaten from one end, because it never shows an end point.
    """
    order = np.argsort(depths, kind="stable")
    inside = np.zeros(shape, np.uint8).ravel()
    inside[voxels] = 1
    # The axis is a small share of the voxels, so the levels are finest there.
    shares = 1 - np.linspace(1, 0, _LEVELS + 1)[1:] ** 2
    limits = np.searchsorted(depths[order], np.quantile(depths, shares), side="right")
    _peel(inside, voxels[order], limits, NEIGHBOURS @ strides_of(shape))
    return np.asarray(voxels[inside[voxels] > 0])


@kernel
def _peel(inside: NDArray[np.uint8], voxels: Integers, limits: Integers, offsets: Integers) -> None:
    active, border = np.empty_like(voxels), np.empty_like(voxels)
    count = admitted = 0
    for level in range(len(limits) + 1):
        is_last = level == len(limits)
        while not is_last and admitted < limits[level]:
            active[count] = voxels[admitted]
            count, admitted = count + 1, admitted + 1
        while True:
            before = count
            for side in _SIDES[: 26 if is_last else 18]:
                step, kept, found = offsets[side], 0, 0
                for voxel in active[:count]:
                    if inside[voxel]:
                        active[kept], kept = voxel, kept + 1
                        if inside[voxel - step] and not inside[voxel + step]:
                            border[found], found = voxel, found + 1
                count = kept
                for voxel in border[:found]:
                    if _is_removable(inside, voxel, offsets):
                        inside[voxel], before = 0, -1
            if before >= 0:
                break


@inner_kernel
def _is_removable(inside: NDArray[np.uint8], voxel: int, offsets: Integers) -> bool:
    """Tell a simple point that is no end point."""
    around = neighbourhood(inside, voxel, offsets)
    return around & (around - 1) != 0 and is_simple(around)


@inner_kernel
def neighbourhood(inside: NDArray[np.uint8], voxel: int, offsets: Integers) -> int:
    """Read a voxel's 26 neighbours as bits."""
    around = 0
    for bit in range(27):
        around |= (1 if inside[np.uint64(voxel + offsets[bit])] else 0) << bit
    return around & _AROUND


@inner_kernel
def is_simple(around: int) -> bool:
    """Tell whether a voxel leaves the topology alone, by Malandain and Bertrand's two numbers."""
    if around == 0:
        return False
    reached, before = around & -around, 0
    while reached != before:
        before = reached
        reached |= (reached & _HAS_LEFT) >> 1 | (reached & _HAS_RIGHT) << 1
        reached |= (reached & _HAS_FRONT) >> 3 | (reached & _HAS_BACK) << 3
        reached = (reached | reached >> 9 | reached << 9) & around
    if reached != around:
        return False
    outside = ~around & _NEAREST_18
    faces = outside & _FACES
    reached, before = faces & -faces, 0
    while reached != before:
        before = reached
        sideways = (reached & _HAS_LEFT) >> 1 | (reached & _HAS_RIGHT) << 1
        lengthways = (reached & _HAS_FRONT) >> 3 | (reached & _HAS_BACK) << 3
        reached = (reached | sideways | lengthways | reached >> 9 | reached << 9) & outside
    return bool(faces != 0 and reached & faces == faces)
