"""Slices with known positions become a volume, however they are ordered or spaced."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.grids import check_size, ijk_to_ras_from_lps
from VesselSuiteLib.volume import Volume

_SAME_PLACE_MM = 0.005
_TOLERATED_OFFSET_SLICES = 0.1  # Scanners round positions, some to 0.01 mm or worse.
_MOST_SLICES_PER_GIVEN = 10
_MOST_GAPS_NAMED = 3


def stack_slices(
    pixels: Sequence[NDArray[Any]],
    corners_lps_mm: NDArray[np.float64],
    pixel_steps_lps_mm: NDArray[np.float64],
) -> Volume:
    """Stack parallel slices so that each lies at its true position.

    Parameters
    ----------
    pixels : sequence of N (J, I) ndarrays
        In any order; N >= 2.
    corners_lps_mm : (N, 3) ndarray
        The centre of each slice's first pixel.
    pixel_steps_lps_mm : (3, 2) ndarray
        The step from one pixel to the next along i and along j, as columns.

    Returns
    -------
    volume : Volume
        Gaps are interpolated and noted. With a tilted gantry its axes are skewed.
    """
    normal = np.cross(*pixel_steps_lps_mm.T)
    heights_mm = corners_lps_mm @ normal / np.linalg.norm(normal)
    order = np.argsort(heights_mm)
    corners_mm, heights_mm = corners_lps_mm[order], heights_mm[order] - heights_mm.min()
    if (np.diff(heights_mm) < _SAME_PLACE_MM).any():
        raise InputError(
            "several slices share a position, as with time points or echoes. "
            "Put one volume in a folder of its own."
        )
    places, notes = _places_on_grid(heights_mm)
    count = round(places[-1]) + 1
    if count > _MOST_SLICES_PER_GIVEN * len(places):
        raise InputError("most of its slices are missing. Export the series again.")
    check_size((*pixels[0].shape[::-1], count))
    span_mm = corners_mm[-1] - corners_mm[0]
    aside_mm = corners_mm - corners_mm[0] - np.outer(heights_mm / heights_mm[-1], span_mm)
    if np.abs(aside_mm).max() > 0.5 * np.linalg.norm(pixel_steps_lps_mm, axis=0).min():
        raise InputError("its slices are shifted against each other. Resample it in Slicer first.")
    steps_mm = np.column_stack([pixel_steps_lps_mm, span_mm / (count - 1)])
    array = _filled([pixels[index] for index in order], places, count)
    return Volume(array, ijk_to_ras_from_lps(steps_mm, corners_mm[0]), notes)


def _places_on_grid(heights_mm: NDArray[np.float64]) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    """Give each slice its index k, a whole number unless the spacing is uneven."""
    gaps_mm = np.diff(heights_mm)
    usual_mm = np.quantile(gaps_mm, 0.25, method="lower")
    usual_mm = gaps_mm[np.abs(gaps_mm / usual_mm - 1) < 0.25].mean()
    whole = np.concatenate([[0], np.cumsum(np.maximum(np.rint(gaps_mm / usual_mm), 1))])
    if np.abs(heights_mm / heights_mm[-1] * whole[-1] - whole).max() <= _TOLERATED_OFFSET_SLICES:
        return whole, _missing_note(whole.astype(int))
    intervals = round(heights_mm[-1] / usual_mm)
    note = (
        f"The slices are unevenly spaced, from {gaps_mm.min():.3g} to {gaps_mm.max():.3g} mm "
        f"apart. They were resampled to {heights_mm[-1] / intervals:.3g} mm."
    )
    return heights_mm / heights_mm[-1] * intervals, (note,)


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


def _filled(pixels: list[NDArray[Any]], places: NDArray[np.float64], count: int) -> NDArray[Any]:
    array = np.empty((count, *pixels[0].shape), np.result_type(*{one.dtype for one in pixels}))
    for k, place in enumerate(np.interp(np.arange(count), places, np.arange(len(places)))):
        below, share = int(place), place % 1
        if share == 0:
            array[k] = pixels[below]
        else:
            blend = (1 - share) * pixels[below] + share * pixels[below + 1]
            array[k] = blend if array.dtype.kind == "f" else np.rint(blend)
    return array
