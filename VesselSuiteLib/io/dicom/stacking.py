"""Slices with known positions become a volume, however they are ordered or spaced."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io import grids

SAME_PLACE_MM = 0.005
_TOLERATED_OFFSET_SLICES = 0.1  # Scanners round positions, some to 0.01 mm or worse.
_MOST_SLICES_PER_GIVEN = 10
_MOST_GAPS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Layout:
    """The grid of a stack of slices, before any pixel is read. A tilted gantry skews it."""

    places: NDArray[np.float64]
    """The index k of each slice, a whole number unless the spacing is uneven."""
    shape: tuple[int, int, int]
    ijk_to_ras: NDArray[np.float64]
    notes: tuple[str, ...]

    def filled(self, slices: Iterable[tuple[int, NDArray[Any]]]) -> Volume:
        """Make the volume from each slice's index and pixels, in any order. Gaps are blended."""
        is_even = not (self.places % 1).any()
        # Evenly spaced slices go straight to their places, so that the image is held only once.
        rows = self.places.astype(int) if is_even else np.arange(len(self.places))
        given = _gathered(((rows[index], pixels) for index, pixels in slices), int(max(rows)) + 1)
        array = given if is_even else np.empty(self.shape, given.dtype)
        order = np.argsort(self.places)
        ranks = np.interp(np.arange(len(array)), self.places[order], np.arange(len(order)))
        for k, rank in enumerate(ranks):
            below = given[rows[order[int(rank)]]]
            if share := rank % 1:
                blend = (1 - share) * below + share * given[rows[order[int(rank) + 1]]]
                array[k] = blend if array.dtype.kind == "f" else np.rint(blend)
            elif not is_even:
                array[k] = below
        return Volume(array, self.ijk_to_ras, self.notes)


def lay_out(
    corners_lps_mm: NDArray[np.float64],
    pixel_steps_lps_mm: NDArray[np.float64],
    slice_shape: tuple[int, int],
) -> Layout:
    """Find the grid on which each of some parallel slices lies at its true position.

    Parameters
    ----------
    corners_lps_mm : (N, 3) ndarray
        The centre of each slice's first pixel, in any order.
    pixel_steps_lps_mm : (3, 2) ndarray
        The step from one pixel to the next along i and along j, as columns.
    slice_shape : (int, int)
        Rows and columns.
    """
    grids.check_size((*slice_shape[::-1], len(corners_lps_mm)))
    heights = heights_mm(corners_lps_mm, pixel_steps_lps_mm)
    order = np.argsort(heights)
    corners_mm, heights = corners_lps_mm[order], heights[order] - heights.min()
    if not (np.diff(heights) >= SAME_PLACE_MM).all():
        raise InputError(
            "several slices share a position, as with time points or echoes. "
            "Export one volume on its own."
        )
    if heights[-1] > _MOST_SLICES_PER_GIVEN * len(heights) * _usual_gap_mm(np.diff(heights)):
        raise InputError("most of its slices are missing. Export the series again.")
    places, notes = _places_on_grid(heights)
    count = round(places[-1]) + 1
    grids.check_size((*slice_shape[::-1], count))
    span_mm = corners_mm[-1] - corners_mm[0]
    aside_mm = corners_mm - corners_mm[0] - np.outer(heights / heights[-1], span_mm)
    if np.abs(aside_mm).max() > 0.5 * np.linalg.norm(pixel_steps_lps_mm, axis=0).min():
        raise InputError("its slices are shifted against each other. Resample it in Slicer first.")
    steps_mm = np.column_stack([pixel_steps_lps_mm, span_mm / (count - 1)])
    grids.check_placement(matrix := grids.ijk_to_ras_from_lps(steps_mm, corners_mm[0]))
    return Layout(places[np.argsort(order)], (count, *slice_shape), matrix, notes)


def heights_mm(
    corners_lps_mm: NDArray[np.float64], pixel_steps_lps_mm: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Measure where parallel slices lie along their normal."""
    normal = np.cross(*pixel_steps_lps_mm.T)
    return np.asarray(corners_lps_mm @ normal / np.linalg.norm(normal))


def _usual_gap_mm(gaps_mm: NDArray[np.float64]) -> float:
    narrow_mm = np.quantile(gaps_mm, 0.25, method="lower")
    return float(gaps_mm[np.abs(gaps_mm / narrow_mm - 1) < 0.25].mean())


def _places_on_grid(rising_mm: NDArray[np.float64]) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    gaps_mm = np.diff(rising_mm)
    usual_mm = _usual_gap_mm(gaps_mm)
    whole = np.concatenate([[0], np.cumsum(np.maximum(np.rint(gaps_mm / usual_mm), 1))])
    if np.abs(rising_mm / rising_mm[-1] * whole[-1] - whole).max() <= _TOLERATED_OFFSET_SLICES:
        return whole, _missing_note(whole.astype(int))
    intervals = round(rising_mm[-1] / usual_mm)
    note = (
        f"The slices are unevenly spaced, from {gaps_mm.min():.3g} to {gaps_mm.max():.3g} mm "
        f"apart. They were resampled to {rising_mm[-1] / intervals:.3g} mm."
    )
    return rising_mm / rising_mm[-1] * intervals, (note,)


def _missing_note(places: NDArray[np.int64]) -> tuple[str, ...]:
    gaps = np.flatnonzero(np.diff(places) > 1)
    if not len(gaps):
        return ()
    spans = [(places[gap] + 2, places[gap + 1]) for gap in gaps[:_MOST_GAPS_NAMED]]
    named = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)
    more = " and others" if len(gaps) > _MOST_GAPS_NAMED else ""
    total = places[-1] + 1
    return (
        f"Missing slices: {total - len(places)} of {total} (at {named}{more}). The gap was filled "
        "from its two sides, and every other slice keeps its true position.",
    )


def _gathered(slices: Iterable[tuple[int, NDArray[Any]]], count: int) -> NDArray[Any]:
    array: Any = None
    for row, pixels in slices:
        if array is None:
            array = np.zeros((count, *pixels.shape), pixels.dtype)
        # Each slice has its own scale, so a later one may need a wider type.
        array = array.astype(np.promote_types(array.dtype, pixels.dtype), copy=False)
        array[row] = pixels
    return np.asarray(array)
