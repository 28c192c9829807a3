"""How a lumen of any star-shaped outline looks in a blurred scan.

The wall is a centre and a Fourier series of the log radius. By the divergence theorem, the blurred
lumen's value at a voxel is a sum around the wall, and so are its slopes by the unknowns.
"""

import math

import numpy as np

from VesselSuiteLib.kernels import inline_kernel, inner_kernel
from VesselSuiteLib.vectors import Floats

# The unknowns of a section. Lengths are in mm, along the plane's normal and binormal.
X, Y, LOG_RADIUS = 0, 1, 2
HARMONICS = 3  # Cosine and sine of each order from 2.
ORDERS = 4
SHAPE = HARMONICS + 2 * ORDERS
BACKGROUND, LOG_CONTRAST, LOG_BLUR = SHAPE, SHAPE + 1, SHAPE + 2  # The last two are the levels.
UNKNOWNS = SHAPE + 3

MOST_VERTICES = 160
# Rows of a wall: position and step in units of the blur, then the area that each unknown sweeps.
_AT_X, _AT_Y, _STEP_X, _STEP_Y, _SWEPT = range(5)
WALL_ROWS = _SWEPT + SHAPE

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
    for vertex in range(count):
        cosine, sine = math.cos(turn * vertex), math.sin(turn * vertex)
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


@inline_kernel
def filled_share(wall: Floats, count: int, x: float, y: float, slopes: Floats) -> float:
    """Return the blurred lumen's value at a point in blur units, and write its `slopes`."""
    filled = 0.0
    for unknown in range(UNKNOWNS):
        slopes[unknown] = 0.0
    for vertex in range(count):
        dx, dy = wall[_AT_X, vertex] - x, wall[_AT_Y, vertex] - y
        squared = dx * dx + dy * dy + 1e-6
        outward = (dx * wall[_STEP_Y, vertex] - dy * wall[_STEP_X, vertex]) / (2.0 * math.pi)
        if squared > 14.0:
            filled += outward / squared
            continue
        bell = math.exp(-0.5 * squared)
        filled += outward * (1.0 - bell) / squared
        slopes[LOG_BLUR] -= outward * bell
        for unknown in range(SHAPE):
            slopes[unknown] += bell / (2.0 * math.pi) * wall[_SWEPT + unknown, vertex]
    return filled


def outlines_mm(unknowns: Floats, count: int) -> Floats:
    """Turn (N, SHAPE or more) unknowns into (N, count, 2) points of the wall."""
    angles = np.linspace(0.0, 2.0 * np.pi, count, endpoint=False)
    phases = np.arange(2, ORDERS + 2)[:, None] * angles
    basis = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, count)
    radii_mm = np.exp(unknowns[:, LOG_RADIUS, None] + unknowns[:, HARMONICS:SHAPE] @ basis)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(unknowns[:, None, :2] + radii_mm[..., None] * around)
