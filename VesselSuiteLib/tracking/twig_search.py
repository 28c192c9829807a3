"""The blurred image that thin vessels are sought in, and what is asked of them there."""

import copy
from concurrent.futures import Executor, Future

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, kernel
from VesselSuiteLib._numba.sampling import even_directions
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.image.scale_space import Grey, blurred, blurred_meanwhile
from VesselSuiteLib.lumen.field import NOISE, RADIUS, Field
from VesselSuiteLib.tracking.ridges import RIDGE_COLUMNS, RidgeRules, survey
from VesselSuiteLib.tracking.rules import Rules
from VesselSuiteLib.tracking.trace import Outcome
from VesselSuiteLib.tracking.twigs import SPOT_CNR, find_spots, first_twig

_BLUR_VOXELS = 0.85  # With the scan's own. About the width of the thinnest vessel that shows.
_LEAST_BLUR = 0.4  # Of its variance, however smooth the scan is.
# The noise's power at a step of one voxel over that at two is 0.55 or more in a scan that was never
# interpolated. A shift by half a voxel, a blur of 0.25 voxel², lowers it by 0.35.
_SHARP_RATIO, _VARIANCE_A_RATIO = 0.55, 0.7
_NOISE_SAMPLES, _GUESS_SAMPLES = 2000, 1000
_NOISE_VOXELS = 8.0  # From a vessel's wall.
_CNR_NEEDED = 4.0  # On average along a ridge, at the default sensitivity.
# The blur leaves this share of plain noise. More is the tissue's texture, which has streaks of its
# own, so a ridge must be clearer there, by up to this factor.
_PLAIN_NOISE_LEFT, _MOST_FOR_TEXTURE = 0.28, 1.5
_LEAST_CNR = 1.5  # Whatever the sensitivity: plain noise has long ridges below it.
_DARKEST_TISSUE_NOISES = 2.0  # Below the usual level. What is darker is air, bone or fluid.
_BLURRED_FLOOR = 0.5  # Of the least noise: the blur halves a thin vessel's contrast.
_MOST_ROWS = 4000  # Of one twig. The search beyond its tip goes on from there.


def begin_blur(executor: Executor, field: Field, rows: Floats) -> Future[Grey] | None:
    """Blur while the box explores, if the tissue around the first `rows` was never interpolated.

    Only then can the blur be foreseen: it depends on the tissue around all of the box's traces.
    """
    if _own_variances(field, rows, _GUESS_SAMPLES).any():
        return None
    return blurred_meanwhile(executor, field.grey, _lacking_sigmas(field, np.zeros(3)))


class TwigSearch:
    """Finds thin vessels beside tracked ones.

    Beside air a local estimate finds too little noise, and any streak in the scalp would pass.
    So the tissue around `usual_rows`, a sample of the tracked points, bounds it everywhere.
    `begun` is what `begin_blur` gave. It saves time, and changes no result.
    """

    def __init__(
        self,
        field: Field,
        usual_rows: Floats,
        least_noise: float,
        sensitivity: float,
        begun: Future[Grey] | None,
    ) -> None:
        own = _own_variances(field, usual_rows, _NOISE_SAMPLES)
        if begun is None or own.any():
            self._blurred = blurred(field.grey, _lacking_sigmas(field, own))
        else:
            self._blurred = begun.result()
        level, noise = np.median(survey(field, self._blurred, usual_rows), axis=0).tolist()
        left = noise / max(float(np.median(usual_rows[:, NOISE])), 1e-30)
        needed = _CNR_NEEDED * min(max(left / _PLAIN_NOISE_LEFT, 1.0), _MOST_FOR_TEXTURE)
        self._rules = RidgeRules(
            _BLUR_VOXELS * field.grid.voxel_mm,
            level - _DARKEST_TISSUE_NOISES * noise,
            max(noise, _BLURRED_FLOOR * least_noise),
            max(needed / sensitivity, _LEAST_CNR),
        )
        self._ridge = np.empty((_MOST_ROWS, RIDGE_COLUMNS))

    def twin(self) -> "TwigSearch":
        """Return the same search with room of its own, for another thread."""
        twin = copy.copy(self)
        twin._ridge = np.empty_like(self._ridge)
        return twin

    def spots_beside(self, field: Field, first: int, after: int) -> Floats:
        """List places to walk from near rows `first` to `after`, the clearest first."""
        spots = find_spots(field, self._blurred, self._rules, first, after)
        return spots[np.argsort(-spots[:, SPOT_CNR], kind="stable")]

    def first_twig(
        self, field: Field, rules: Rules, spots: Floats, is_retry: bool, points: Floats
    ) -> tuple[int, Outcome]:
        """Walk from each spot until one gives a trace; see `twigs.first_twig`."""
        return first_twig(
            field, self._blurred, rules, self._rules, spots, is_retry, self._ridge, points
        )


def _lacking_sigmas(field: Field, own_variances: Floats) -> Floats:
    """Return the blur to add along i, j and k, in voxels."""
    spacing_mm = np.linalg.norm(field.grid.to_ras[:, :3], axis=0)
    variances = (_BLUR_VOXELS * field.grid.voxel_mm / spacing_mm) ** 2
    return np.asarray(np.sqrt(np.maximum(variances - own_variances, _LEAST_BLUR * variances)))


def _own_variances(field: Field, rows: Floats, samples: int) -> Floats:
    """Estimate along i, j and k how much interpolation has blurred a scan, in voxels²."""
    grid = field.grid
    reach_mm = rows[:, None, RADIUS, None] + _NOISE_VOXELS * grid.voxel_mm
    at_mm = rows[:, None, POSITION] + reach_mm * even_directions(samples // len(rows))
    ijk = np.rint(at_mm.reshape(-1, 3) @ grid.to_ijk[:, :3].T + grid.to_ijk[:, 3]).astype(np.int64)
    variances = np.zeros(3)
    for axis, bends in enumerate(_bends(field.grey, ijk)):
        near, far = np.sort(bends)[:, : 3 * len(ijk) // 4].mean(axis=1)  # The rest are edges.
        if far > 0.0:
            variances[axis] = _VARIANCE_A_RATIO * max(_SHARP_RATIO - (near / far) ** 2, 0.0)
    return variances


@kernel
def _bends(grey: Grey, ijk: Integers) -> Grey:
    """Return (3, 2, N) the size of the second difference along each axis, over 1 and 2 voxels."""
    bends = np.empty((3, 2, len(ijk)), np.float32)
    for n in range(len(ijk)):
        i, j, k = ijk[n, 0], ijk[n, 1], ijk[n, 2]
        twice = np.float32(2.0) * _voxel(grey, i, j, k)
        for axis in range(3):
            for step in (1, 2):
                di, dj, dk = step * (axis == 0), step * (axis == 1), step * (axis == 2)
                sides = _voxel(grey, i - di, j - dj, k - dk) + _voxel(grey, i + di, j + dj, k + dk)
                bends[axis, step - 1, n] = abs(sides - twice)
    return bends


@inline_kernel
def _voxel(grey: Grey, i: int, j: int, k: int) -> np.float32:
    """Read a voxel. Outside, the image's faces carry on."""
    depth, height, width = grey.shape
    return np.float32(
        grey[min(max(k, 0), depth - 1), min(max(j, 0), height - 1), min(max(i, 0), width - 1)]
    )
