"""How a lumen of any star-shaped outline looks in a blurred scan.

The wall is a centre and a Fourier series of the log radius. By the divergence theorem, the blurred
lumen's value at a voxel is a sum around the wall, and so are its slopes by the unknowns.
"""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.vectors import Floats

# The unknowns of a section. Lengths are in mm, along the plane's normal and binormal.
X, Y, LOG_RADIUS = 0, 1, 2
HARMONICS = 3  # Cosine and sine of each order from 2.
ORDERS = 4  # Harmonics 2 to 5. The centre stands for the first.
SHAPE = HARMONICS + 2 * ORDERS
BACKGROUND, LOG_CONTRAST, LOG_BLUR = SHAPE, SHAPE + 1, SHAPE + 2  # The last two are the levels.
UNKNOWNS = SHAPE + 3

MOST_VERTICES = 160
# Rows of a wall: position and step in units of the blur, then the area that each unknown sweeps.
_AT_X, _AT_Y, _STEP_X, _STEP_Y, _SWEPT = range(5)
WALL_ROWS = _SWEPT + SHAPE
# Rows of a batch of points: a slope for each unknown, of which that by the log contrast is the
# value itself; then the caller's residual, and the position in units of the blur.
RESIDUAL, POINT_X, POINT_Y, _BELL, BATCH_ROWS = range(UNKNOWNS, UNKNOWNS + 5)

Whitening = tuple[float, float, float]
"""The lower triangle of the matrix that takes millimetres to units of the blur."""


@inline_kernel
def radius_towards(unknowns: Floats, cosine: float, sine: float) -> float:
    """Return the wall's distance from the centre in one direction."""
    log_radius, real, imaginary = unknowns[LOG_RADIUS], cosine, sine
    for order in range(ORDERS):
        real, imaginary = real * cosine - imaginary * sine, imaginary * cosine + real * sine
        slot = HARMONICS + 2 * order
        log_radius += unknowns[slot] * real + unknowns[slot + 1] * imaginary
    return math.exp(log_radius)


@inner_kernel
def lay_wall(unknowns: Floats, whitening: Whitening, count: int, wall: Floats) -> None:
    """Tabulate `count` vertices. The sums are exact while they lie under two blurs apart."""
    xx, yx, yy = whitening
    turn = 2.0 * math.pi / count
    cosine, sine, by_cosine, by_sine = 1.0, 0.0, math.cos(turn), math.sin(turn)
    for vertex in range(count):
        radius_mm = radius_towards(unknowns, cosine, sine)
        swept, growth = xx * yy * radius_mm**2 * turn, 0.0
        real, imaginary = cosine, sine
        wall[_SWEPT + LOG_RADIUS, vertex] = swept
        for order in range(ORDERS):
            real, imaginary = real * cosine - imaginary * sine, imaginary * cosine + real * sine
            slot = HARMONICS + 2 * order
            growth += (order + 2) * (unknowns[slot + 1] * real - unknowns[slot] * imaginary)
            wall[_SWEPT + slot, vertex] = swept * real
            wall[_SWEPT + slot + 1, vertex] = swept * imaginary
        x_mm, y_mm = unknowns[X] + radius_mm * cosine, unknowns[Y] + radius_mm * sine
        dx_mm = radius_mm * turn * (growth * cosine - sine)
        dy_mm = radius_mm * turn * (growth * sine + cosine)
        wall[_AT_X, vertex], wall[_AT_Y, vertex] = xx * x_mm, yx * x_mm + yy * y_mm
        wall[_STEP_X, vertex], wall[_STEP_Y, vertex] = xx * dx_mm, yx * dx_mm + yy * dy_mm
        wall[_SWEPT + X, vertex], wall[_SWEPT + Y, vertex] = xx * yy * dy_mm, -xx * yy * dx_mm
        cosine, sine = cosine * by_cosine - sine * by_sine, sine * by_cosine + cosine * by_sine


@inline_kernel
def _bell(squared: float) -> float:
    """Return exp(-squared / 2) by products alone, which run on several voxels at once."""
    t = squared / 32.0
    root = 1.0 - t * (1.0 - t * (0.5 - t * (1.0 / 6.0 - t / 24.0)))
    root *= root
    root *= root
    root *= root
    return root * root if squared < 14.0 else 0.0


@inner_kernel
def fill_batch(wall: Floats, count: int, batch: Floats, size: int) -> None:
    """Write the blurred lumen's value and slopes at the first `size` points of a batch."""
    xs, ys, bells = batch[POINT_X], batch[POINT_Y], batch[_BELL]
    filled, by_blur = batch[LOG_CONTRAST], batch[LOG_BLUR]
    for unknown in range(UNKNOWNS):
        for point in range(size):
            batch[unknown, point] = 0.0
    for vertex in range(count):
        x, y, total = wall[_AT_X, vertex], wall[_AT_Y, vertex], 0.0
        step_x, step_y = wall[_STEP_X, vertex] / math.tau, wall[_STEP_Y, vertex] / math.tau
        for point in range(size):
            dx, dy = x - xs[point], y - ys[point]
            squared, outward = dx * dx + dy * dy + 1e-6, dx * step_y - dy * step_x
            bells[point] = bell = _bell(squared)
            filled[point] += outward * (1.0 - bell) / squared
            by_blur[point] -= outward * bell
            total += bell
        if total > 0.0:
            for unknown in range(SHAPE):
                swept, slopes = wall[_SWEPT + unknown, vertex] / math.tau, batch[unknown]
                for point in range(size):
                    slopes[point] += swept * bells[point]


def outlines_mm(unknowns: Floats, count: int) -> Floats:
    """Turn (N, SHAPE or more) unknowns into (N, count, 2) points of the wall."""
    angles = np.linspace(0.0, 2.0 * np.pi, count, endpoint=False)
    phases = np.arange(2, ORDERS + 2)[:, None] * angles
    basis = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, count)
    radii_mm = np.exp(unknowns[:, LOG_RADIUS, None] + unknowns[:, HARMONICS:SHAPE] @ basis)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(unknowns[:, None, :2] + radii_mm[..., None] * around)
