"""Grade one section against the normal vessel. Imports no numba, so that panels can drag it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.parameters import REFERENCE_NAMES, Reference, check_reference
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.stenosis.findings import Finding, Kind
from VesselSuiteLib.measure.stenosis.references import (
    Stretch,
    find_references,
    reference_window,
    sound_sections,
    stretch_around,
)

_CAUTIONS = {
    SectionFlag.JUNCTION: "lies at a junction",
    SectionFlag.UNRESOLVED: "is at the limit of resolution, so its size is an estimate",
    SectionFlag.IMAGE_EDGE: "is cut by the image's edge",
    SectionFlag.UNCERTAIN: "has a wall that is partly hidden or unclear",
    SectionFlag.TIP: "lies at the end of the line",
}
# What a wall is out by without any noise, as shares of the scan's resolution.
_SOUND_ERROR, _FLAGGED_ERROR = 0.04, 0.15


class _Normal(NamedTuple):
    diameter_mm: float
    equivalent_mm: float
    error_mm: float


def grade(
    sections: Sections,
    index: int,
    reference: Reference = "nascet",
    proximal_index: int | None = None,
    distal_index: int | None = None,
    *,
    kind: Kind = "stenosis",
) -> Finding:
    """Grade one section, against reference points that are given or found.

    Parameters
    ----------
    sections : Sections
        From proximal to distal.
    index : int
    reference : {"nascet", "wasid", "interpolated"}
        Where its side has no normal vessel, the other side is used and a note says so.
    proximal_index, distal_index : int, optional
        The normal vessel. Its size is the median over one diameter's length around the point.
    kind : {"stenosis", "widening"}

    Returns
    -------
    Finding
    """
    check_reference(reference)
    for given in (index, proximal_index, distal_index):
        if given is not None and not 0 <= given < len(sections):
            raise InputError(f"There is no section {given}: this line has {len(sections)}.")
    if proximal_index is None or distal_index is None:
        found = find_references(sections, stretch_around(sections, index), index, index)
        proximal_index = found[0] if proximal_index is None else proximal_index
        distal_index = found[1] if distal_index is None else distal_index
    return grade_between(sections, index, reference, proximal_index, distal_index, kind)


def grade_between(
    sections: Sections,
    index: int,
    reference: Reference,
    proximal_index: int | None,
    distal_index: int | None,
    kind: Kind,
    stretch: Stretch | None = None,
) -> Finding:
    """Grade as `grade` does, but take None to mean that a side has no reference.

    `stretch` is the one around `index`, where the caller has it.
    """
    if stretch is None or not stretch[0] <= index < stretch[1]:
        stretch = stretch_around(sections, index)
    diameters_mm = sections.min_diameters_mm if kind == "stenosis" else sections.max_diameters_mm
    sides: dict[Reference, int] = {
        name: at
        for name, at in zip(_SIDES, (proximal_index, distal_index), strict=True)
        if at is not None and math.isfinite(diameters_mm[at])
    }
    notes = []
    if not sides:
        notes.append("Not gradable: there is no normal stretch to compare it with.")
    elif len(sides) == 1 and reference not in sides:
        (reference,) = sides
        missing = "distal" if reference == "wasid" else "proximal"
        notes.append(f"No normal {missing} stretch was seen: {REFERENCE_NAMES[reference]} is used.")
    used = [at for name, at in sides.items() if reference in (name, "interpolated")]
    normal = _normal_at(sections, diameters_mm, index, used)

    if sections.flags[index] & SectionFlag.GAP:
        notes.append(
            "Not gradable: no lumen is seen here. A tight stenosis, an occlusion and a loss of "
            "signal all look like this."
        )
    for what, places in (("The lumen", [index]), ("The reference", used)):
        for flag, caution in _CAUTIONS.items():
            if any(sections.flags[at] & flag for at in places):
                notes.append(f"{what} {caution}.")

    ratio = float(diameters_mm[index]) / normal.diameter_mm
    equivalent_ratio = float(sections.equivalent_diameters_mm[index]) / normal.equivalent_mm
    error_mm = math.hypot(_error_mm(sections, index), ratio * normal.error_mm)
    scale = 100.0 if kind == "stenosis" else -100.0
    first_index, last_index = _extent(sections, diameters_mm, index, list(sides.values()), stretch)
    return Finding(
        kind=kind,
        sections=sections,
        index=index,
        first_index=first_index,
        last_index=last_index,
        proximal_index=proximal_index,
        distal_index=distal_index,
        reference=reference,
        reference_diameter_mm=normal.diameter_mm,
        reference_area_mm2=math.pi * normal.equivalent_mm**2 / 4,
        diameter_percent=scale * (1 - ratio),
        equivalent_diameter_percent=scale * (1 - equivalent_ratio),
        area_percent=scale * (1 - equivalent_ratio**2),
        uncertainty_percent=200.0 * error_mm / normal.diameter_mm,
        notes=tuple(notes),
    )


_SIDES: tuple[Reference, Reference] = ("wasid", "nascet")


def _error_mm(sections: Sections, index: int) -> float:
    share = _FLAGGED_ERROR if sections.flags[index] else _SOUND_ERROR
    return math.hypot(sections.diameter_errors_mm[index], share * sections.resolution_mm)


def _normal_at(
    sections: Sections, diameters_mm: NDArray[np.float64], index: int, places: list[int]
) -> _Normal:
    """Read the normal vessel at each of `places`, and interpolate it at `index`."""
    if not places:
        return _Normal(math.nan, math.nan, math.nan)
    arc_mm, places, rows = sections.frames.arc_mm, sorted(places), []
    for at in places:
        window = reference_window(sections, at)
        diameter_mm = float(np.median(diameters_mm[window]))
        # The grade would change by this much had the reference been taken a little way off.
        around = sound_sections(sections) & (np.abs(arc_mm - arc_mm[at]) <= diameter_mm)
        around &= (arc_mm - arc_mm[at]) * (at - index) >= 0
        around[window] = True
        scatter_mm = 1.48 * float(np.median(np.abs(diameters_mm[around] - diameter_mm)))
        equivalent_mm = np.median(sections.equivalent_diameters_mm[window])
        rows.append((diameter_mm, equivalent_mm, math.hypot(scatter_mm, _error_mm(sections, at))))
    columns = np.transpose(rows)
    return _Normal(*(float(np.interp(arc_mm[index], arc_mm[places], one)) for one in columns))


def _extent(
    sections: Sections,
    diameters_mm: NDArray[np.float64],
    index: int,
    places: list[int],
    stretch: Stretch,
) -> tuple[int, int]:
    """Find the run around `index` that departs from normal by over a tenth of its depth."""
    if not places:
        return index, index
    arc_mm, places = sections.frames.arc_mm, sorted(places)
    normals_mm = [np.median(diameters_mm[reference_window(sections, at)]) for at in places]
    departures_mm = np.nan_to_num(diameters_mm) - np.interp(arc_mm, arc_mm[places], normals_mm)
    within = departures_mm * departures_mm[index] > 0.1 * departures_mm[index] ** 2
    start, stop = stretch
    within[:start] = within[stop:] = within[places] = False
    outside = np.flatnonzero(~within)
    first = outside[outside < index].max(initial=-1) + 1
    return int(first), int(outside[outside > index].min(initial=len(sections)) - 1)
