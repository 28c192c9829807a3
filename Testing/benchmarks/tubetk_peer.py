"""TubeTK's ridge traversal, with its radii. `run_peer` runs this in TubeTK's own environment."""

import time

import itk
import numpy as np
from peer_jobs import lines_result, serve

# The best of some twenty settings on the scanner trees. At the defaults, and more so at the
# thresholds of its makers' head examples, ridges run on into the noise. A longer step loses
# branches, and a shorter one is slower and no more exact. Blurring the image first gains nothing.
SETTINGS = {
    "MinRidgeness": 0.95,
    "MinRoundness": 0.4,
    "MinLevelness": 0.7,
    "StepX": 0.25,
    "BorderInIndexSpace": 3,
}
SMOOTHING_POINTS = 6  # More shortens the tubes until they miss 1% of the length.


def tubes(grey, voxel_mm, seeds_mm, repeats):
    """Follow a tube from each seed that lies in none yet.

    `grey` is a [k, j, i] image of cubic voxels. A seed is a position and a radius. Positions, here
    and in the result, are along i, j and k from the first voxel.
    """
    image = itk.image_from_array(grey)
    image.SetSpacing([float(voxel_mm)] * 3)
    runs_s = []
    for _ in range(repeats):
        segmenter = itk.SegmentTubes[type(image)].New()
        start = time.perf_counter()
        segmenter.SetInput(image)
        for name, value in SETTINGS.items():
            getattr(segmenter, f"Set{name}")(value)
        for number, (*position_mm, radius_mm) in enumerate(seeds_mm.tolist(), start=1):
            segmenter.SetRadiusInObjectSpace(radius_mm)
            segmenter.ExtractTubeInObjectSpace(position_mm, number)
        runs_s.append(time.perf_counter() - start)
    group, smoother = segmenter.GetTubeGroup(), itk.TubeMath[3, itk.F].New()
    smoother.SetInputTubeGroup(group)
    smoother.SetUseAllTubes()
    smoother.SmoothTube(SMOOTHING_POINTS)
    children = group.GetChildren(0)
    found = [itk.down_cast(children[index]) for index in range(group.GetNumberOfChildren(0))]
    return lines_result(map(_line_of, found), runs_s)


def _line_of(tube):
    points = tube.GetPoints()
    return np.array([[*p.GetPositionInObjectSpace(), p.GetRadiusInObjectSpace()] for p in points])


if __name__ == "__main__":
    serve(tubes)
