"""A tiny atlas whose every figure can be worked out by hand."""

import numpy as np

from Testing.samples import fork_network, oblique_grid
from VesselSuiteLib import Atlas, AtlasParameters, Volume
from VesselSuiteLib.anatomy.atlas.records import FIXED_POINT, Contribution, Quality, Reference

SHAPE = (4, 5, 6)
ALONG_R, ALONG_A = (1, 0, 0, 0, 0, 0), (0, 1, 0, 0, 0, 0)


def contribution(name, voxels, diameter_mm, tensors, labels):
    sums = np.array([(1, diameter_mm, diameter_mm**2, *tensor) for tensor in tensors])
    quality = Quality(name, "vessels", 0.75, 0.75, 0.875, 1.0, 8.0)
    everywhere = np.ones((1, 1, 1), bool)
    fixed = np.rint(sums * FIXED_POINT).astype(np.int64)
    return Contribution(quality, np.array(voxels), fixed, np.array(labels), everywhere, everywhere)


def tiny_atlas():
    """Two subjects that agree in voxel 7 and cross in voxel 8, and one that was left out."""
    tissue = Volume(np.arange(8, dtype=np.float32).reshape(2, 2, 2) / 7, oblique_grid((2, 2, 2)))
    reference = Reference(SHAPE, oblique_grid(), fork_network(), tissue)
    atlas = Atlas(reference, AtlasParameters(non_rigid=False, sensitivity=1.25, min_quality=0.5))
    atlas.add(contribution("Gefäß 血管", [7, 8, 9], 2.0, [ALONG_A, ALONG_A, ALONG_R], [2, 2, 0]))
    atlas.add(contribution("b", [7, 8], 4.0, [ALONG_A, ALONG_R], [2, 5]))
    atlas.add(Contribution(Quality("<i>c</i>", failure="It is <b>empty</b>.")))
    return atlas
