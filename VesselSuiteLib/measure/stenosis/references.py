"""Where the normal vessel is, on either side of a finding. Imports no numba."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import runs
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections

Stretch = tuple[int, int]
"""The first section, and the one after the last, between two changes of calibre at junctions."""

_Indices = NDArray[np.intp]

_REACH_DIAMETERS, _LEAST_REACH_MM = 5.0, 12.0  # How far a reference is sought: the greater.
_STEP_RATIO = 0.9
"""Calibres on the two sides of a junction that differ by more belong to different vessels."""
_PARALLEL_WALLS = 0.06
"""A normal stretch changes by less than this share of its width, over a diameter's length."""


def sound_sections(sections: Sections) -> NDArray[np.bool_]:
    """Tell which sections can serve as a reference."""
    return np.asarray((sections.flags == 0) & (sections.min_diameters_mm > 0))


def seen_sections(sections: Sections) -> NDArray[np.bool_]:
    """Tell which sections show this vessel's own lumen, however thin."""
    flags = sections.flags & ~np.uint8(SectionFlag.UNRESOLVED | SectionFlag.UNCERTAIN)
    return np.asarray((flags == 0) & (sections.min_diameters_mm > 0))


def reference_window(sections: Sections, index: int) -> _Indices:
    """List the sound sections within a radius of one; itself alone if it is flagged."""
    sound, arc_mm = sound_sections(sections), sections.frames.arc_mm
    if not sound[index]:
        return np.array([index])
    near = np.abs(arc_mm - arc_mm[index]) <= max(sections.min_diameters_mm[index] / 2, 1.0)
    flagged = np.flatnonzero(sections.flagged(SectionFlag.JUNCTION))
    near[: flagged[flagged < index].max(initial=0)] = False
    near[flagged[flagged > index].min(initial=len(near)) :] = False
    return np.flatnonzero(sound & near)


def outwards(chosen: NDArray[np.bool_], stretch: Stretch, edge: int, side: int) -> _Indices:
    """List a stretch's chosen sections beyond `edge`, nearest first. `side` is -1 or 1."""
    indices = np.arange(edge + side, stretch[1] if side > 0 else stretch[0] - 1, side)
    return indices[chosen[indices]]


def within_reach(sections: Sections, indices: _Indices) -> _Indices:
    """Keep those of an outward list that lie within a few diameters of its first."""
    if not len(indices):
        return indices
    away_mm = np.abs(sections.frames.arc_mm[indices] - sections.frames.arc_mm[indices[0]])
    widest_mm = np.maximum.accumulate(sections.min_diameters_mm[indices])
    near = away_mm <= np.maximum(_REACH_DIAMETERS * widest_mm, _LEAST_REACH_MM)
    return indices[np.logical_and.accumulate(near)]


def calibre_mm(sections: Sections, indices: _Indices) -> float:
    """Give the 70th percentile of some sections' least diameters, which a stenosis hardly moves."""
    if not len(indices):
        return 0.0
    return float(np.sort(sections.min_diameters_mm[indices])[int(0.7 * len(indices))])


def covered_mm(sections: Sections, indices: _Indices) -> float:
    """Give the length of vessel that some sections stand for."""
    return len(indices) * float(sections.frames.arc_mm[-1]) / max(len(sections) - 1, 1)


def stretches(sections: Sections) -> list[Stretch]:
    """Cut a line at each junction where its calibre steps, but not at small side branches."""
    seen, count = seen_sections(sections), len(sections)
    junctions = runs(sections.flagged(SectionFlag.JUNCTION))
    bounds = [0, *((first + last) // 2 for first, last in junctions), count]
    cuts = [0]
    for before, middle, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        calibres_mm = []
        for side in (-1, 1):
            near = within_reach(sections, outwards(seen, (0, count), middle, side))
            own = near[(near >= before) & (near < after)]
            long_enough = covered_mm(sections, own) >= 2 * calibre_mm(sections, near)
            calibres_mm.append(calibre_mm(sections, own if long_enough else near))
        if min(calibres_mm) < _STEP_RATIO * max(calibres_mm) and middle > cuts[-1]:
            cuts.append(middle)
    return list(zip(cuts, [*cuts[1:], count], strict=True))


def stretch_around(sections: Sections, index: int) -> Stretch:
    """Find the stretch that holds a section."""
    return next(stretch for stretch in stretches(sections) if index < stretch[1])


def find_references(
    sections: Sections,
    stretch: Stretch,
    first: int,
    last: int,
    usable: NDArray[np.bool_] | None = None,
) -> tuple[int | None, int | None]:
    """Find the nearest normal vessel before section `first` and beyond section `last`.

    Normal means parallel walls at about the calibre of that side. `usable` leaves sections out.
    """
    seen = seen_sections(sections) if usable is None else seen_sections(sections) & usable
    proximal, distal = (
        _nearest_normal(sections, within_reach(sections, outwards(seen, stretch, edge, side)))
        for edge, side in ((first, -1), (last, 1))
    )
    return proximal, distal


def widest_beside(
    sections: Sections, stretch: Stretch, first: int, last: int, usable: NDArray[np.bool_]
) -> tuple[int | None, int | None]:
    """Find the widest sound section on each side, for a vessel that has no normal stretch."""
    sound = sound_sections(sections) & usable
    before, beyond = outwards(sound, stretch, first, -1), outwards(sound, stretch, last, 1)
    if not (len(before) and len(beyond)):
        return None, None
    widths_mm = sections.min_diameters_mm
    return int(before[widths_mm[before].argmax()]), int(beyond[widths_mm[beyond].argmax()])


def _nearest_normal(sections: Sections, near: _Indices) -> int | None:
    normal_mm = calibre_mm(sections, near)
    near = near[sound_sections(sections)[near]]
    length_mm = max(normal_mm, 2.0)
    if normal_mm < sections.resolution_mm or covered_mm(sections, near) < 0.75 * length_mm:
        return None
    arc_mm, diameters_mm = sections.frames.arc_mm[near], sections.min_diameters_mm[near]
    windows = np.abs(arc_mm[:, None] - arc_mm) <= length_mm / 2
    counts = windows.sum(axis=1)
    means_mm = windows @ diameters_mm / counts
    # An even slope that changes by x over the window has a standard deviation of x / sqrt(12).
    changes_mm = np.sqrt(12 * np.maximum(windows @ diameters_mm**2 / counts - means_mm**2, 0))
    noise_mm = np.sqrt(12) * float(np.median(sections.diameter_errors_mm[near]))
    parallel = changes_mm <= np.hypot(_PARALLEL_WALLS * normal_mm, noise_mm)
    parallel &= counts * covered_mm(sections, near[:1]) >= 0.7 * length_mm
    parallel &= np.abs(means_mm / normal_mm - 1) <= 0.12
    if parallel.any():
        return int(near[parallel.argmax()])
    if covered_mm(sections, near) < 2 * length_mm:
        return None  # This may be no more than the finding's own shoulder.
    misfits_mm = np.abs(means_mm - np.median(diameters_mm)) + changes_mm / 2
    return int(near[misfits_mm.argmin()])
