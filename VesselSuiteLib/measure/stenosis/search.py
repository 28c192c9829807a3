"""Find the stenoses and focal widenings along one line. Imports no numba.

A stenosis is a dip from which the lumen recovers on both sides. Taper, a step down and a fading tip
never recover, so they are none.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from VesselSuiteLib.core.network import runs
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.stenosis import references
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.measure.stenosis.grading import grade_between
from VesselSuiteLib.measure.stenosis.references import Stretch, calibre_mm, outwards, within_reach

_Mask = NDArray[np.bool_]

_RECOVERY = 0.7
"""The share of the least listed grade that a finding must have against its other side too."""
LEAST_REFERENCE = 2.0
"""In resolutions. In a thinner vessel, a change of brightness cannot be told from one of width."""
_LEAST_DEPTH = 0.75
"""In resolutions. Flow and shading move the wall of a healthy vessel by nearly as much."""


def find_findings(sections: Sections, parameters: MeasureParameters | None = None) -> list[Finding]:
    """Find and grade the stenoses, gaps and widenings along one line.

    Parameters
    ----------
    sections : Sections
        From proximal to distal. `vessels.reversed_sections` turns them round.
    parameters : MeasureParameters, optional

    Returns
    -------
    list of Finding
        In their order along the line. A gap in the signal is a stenosis that is not `gradable`.
    """
    parameters = parameters or MeasureParameters()
    findings: list[Finding] = []
    wide = sections.min_diameters_mm >= LEAST_REFERENCE * sections.resolution_mm
    wide &= references.sound_sections(sections)
    for stretch in references.stretches(sections) if wide.any() else ():
        if not wide[slice(*stretch)].any():
            continue
        # Widenings go first: the normal vessel between two of them is no stenosis.
        usable = references.seen_sections(sections)
        for widening in list(_widenings(sections, stretch, usable, parameters)):
            if usable[widening.index]:
                usable[widening.first_index : widening.last_index + 1] = False
                findings.append(widening)
        narrow: list[Finding] = []
        for one in (
            *_gaps(sections, stretch, usable, parameters),
            *_stenoses(sections, stretch, usable, parameters),
        ):
            if not any(_is_part_of(one, other) for other in narrow):
                narrow.append(one)
        findings += narrow
    return sorted(findings, key=lambda finding: finding.index)


def _is_part_of(finding: Finding, worse: Finding) -> bool:
    """Tell whether the lumen fails to open by half between a finding and a worse one."""
    first, last = sorted((finding.index, worse.index))
    widest_mm = np.nan_to_num(finding.sections.min_diameters_mm[first : last + 1]).max()
    halfway_mm = (np.nan_to_num(finding.min_diameter_mm) + finding.reference_diameter_mm) / 2
    return bool(widest_mm < halfway_mm)


def _peaks(values: NDArray[np.float64], prominence: float) -> list[tuple[int, int, int]]:
    """List each peak, highest first, with its first and last sample above half its prominence."""
    peaks, _ = signal.find_peaks(values, prominence=prominence)
    peaks = peaks[np.argsort(-values[peaks], kind="stable")]
    _, _, firsts, lasts = signal.peak_widths(values, peaks)
    return [
        (int(peak), int(np.ceil(first)), int(last))
        for peak, first, last in zip(peaks, firsts, lasts, strict=True)
    ]


def _smooth_logs(diameters_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(ndimage.gaussian_filter1d(np.log(diameters_mm), 1.0, mode="nearest"))


def _stenoses(
    sections: Sections, stretch: Stretch, usable: _Mask, parameters: MeasureParameters
) -> Iterator[Finding]:
    own = outwards(usable, stretch, stretch[0] - 1, 1)
    if len(own) < 3:
        return
    # Past a step, the next vessel shows that the lumen recovers, though it is no reference.
    whole, widest_mm = (0, len(sections)), sections.min_diameters_mm[own].max()
    beyond_mm = [
        min(calibre_mm(sections, within_reach(sections, outwards(usable, whole, *end))), widest_mm)
        for end in ((own[0], -1), (own[-1], 1))
    ]
    logs = _smooth_logs(sections.min_diameters_mm[own])
    before, after = np.log(np.maximum(beyond_mm, 1e-6))
    recovered = 1 - _RECOVERY * parameters.min_percent / 100
    for places in _peaks(-np.r_[before, logs, after], -np.log(recovered)):
        index, first, last = (int(own[np.clip(place - 1, 0, len(own) - 1)]) for place in places)
        sides = references.find_references(sections, stretch, first, last, usable)
        notes = []
        if sides == (None, None) and not sections.flags[index] & SectionFlag.UNCERTAIN:
            sides = references.widest_beside(sections, stretch, first, last, usable)
            notes.append("The vessel is too short to show parallel walls. The grade may be higher.")
        index = _narrowest_through_junction(sections, index)
        finding = grade_between(sections, index, parameters.reference, *sides, "stenosis", stretch)
        if not _is_significant(finding, parameters.min_percent):
            continue
        narrower_mm = _narrower_side_mm(finding, stretch, usable, first, last)
        depth_mm = finding.reference_diameter_mm - finding.min_diameter_mm
        if finding.min_diameter_mm <= min(
            recovered * narrower_mm, narrower_mm - 0.6 * depth_mm
        ) and _exceeds_beading(finding, stretch, usable):
            yield replace(finding, notes=(*finding.notes, *notes))


def _narrower_side_mm(
    finding: Finding, stretch: Stretch, usable: _Mask, first: int, last: int
) -> float:
    """Give the width that the lumen regains on both sides, past any step."""
    sections, widths_mm = finding.sections, []
    for at, edge, side in ((finding.proximal_index, first, -1), (finding.distal_index, last, 1)):
        if at is None:
            spans = (stretch, (0, len(sections)))
            choices = [within_reach(sections, outwards(usable, span, edge, side)) for span in spans]
        else:
            choices = [references.reference_window(sections, at)]
        widths_mm.append(max(calibre_mm(sections, indices) for indices in choices))
    return min(widths_mm)


def _exceeds_beading(finding: Finding, stretch: Stretch, usable: _Mask) -> bool:
    """Tell whether the dip is three times the scatter of the width, on one side at least."""
    sections = finding.sections
    for at, edge, side in (
        (finding.proximal_index, finding.first_index, -1),
        (finding.distal_index, finding.last_index, 1),
    ):
        near = within_reach(sections, outwards(usable, stretch, edge, side))
        if at is not None:
            widths_mm = sections.min_diameters_mm[np.append(near, at)]
            scatter_mm = np.ptp(np.quantile(widths_mm, [0.6, 0.9]))  # Skips other stenoses.
            if sections.min_diameters_mm[at] - finding.min_diameter_mm >= 3 * scatter_mm:
                return True
    return False


def _widenings(
    sections: Sections, stretch: Stretch, usable: _Mask, parameters: MeasureParameters
) -> Iterator[Finding]:
    own = outwards(usable, stretch, stretch[0] - 1, 1)
    if len(own) < 3:
        return
    least_gain = 1 + _RECOVERY * parameters.min_widening_percent / 100
    for places in _peaks(_smooth_logs(sections.max_diameters_mm[own]), np.log(least_gain)):
        index, first, last = (int(own[place]) for place in places)
        proximal, distal = references.find_references(sections, stretch, first, last, usable)
        # Junctions swell.
        if proximal is None or distal is None or sections.flags[index]:
            continue
        if sections.flagged(SectionFlag.JUNCTION)[max(index - 2, 0) : index + 3].any():
            continue
        # A vessel that runs alongside merges with the lumen, but widens it one way only.
        gain, least_width_gain = (
            widths_mm[index] / widths_mm[[proximal, distal]].max()
            for widths_mm in (sections.equivalent_diameters_mm, sections.min_diameters_mm)
        )
        if gain < least_gain or least_width_gain < least_gain**0.5:
            continue
        finding = grade_between(
            sections, index, parameters.reference, proximal, distal, "widening", stretch
        )
        if _is_significant(finding, parameters.min_widening_percent):
            yield finding


def _gaps(
    sections: Sections, stretch: Stretch, usable: _Mask, parameters: MeasureParameters
) -> Iterator[Finding]:
    """List the gaps that have lumen on both sides, in a vessel wide enough to judge."""
    for first, last in runs(sections.flagged(SectionFlag.GAP)):
        middle = (first + last) // 2
        if stretch[0] <= middle < stretch[1] and usable[:first].any() and usable[last:].any():
            sides = references.find_references(sections, stretch, first, last, usable)
            finding = grade_between(
                sections, middle, parameters.reference, *sides, "stenosis", stretch
            )
            # One section alone is a failed fit, unless the lumen narrows into it.
            beside_mm = sections.min_diameters_mm[[first - 1, last + 1]]
            is_lost = last > first or beside_mm.max() < 0.6 * finding.reference_diameter_mm
            regained_mm = _narrower_side_mm(finding, stretch, usable, first, last)
            if (
                is_lost
                and regained_mm >= 0.7 * finding.reference_diameter_mm
                and _is_wide_enough(finding)
            ):
                yield _with_narrowing_noted(finding, float(beside_mm.min()))


def _is_wide_enough(finding: Finding) -> bool:
    widths_mm = finding.sections.min_diameters_mm[list(finding.reference_indices)]
    least_mm = LEAST_REFERENCE * finding.sections.resolution_mm
    return bool(len(widths_mm) and widths_mm.mean() >= least_mm)


def _is_significant(finding: Finding, least_percent: float) -> bool:
    """Tell whether a grade exceeds the least listed, its own uncertainty, and `_LEAST_DEPTH`."""
    least_depth = _LEAST_DEPTH * finding.sections.resolution_mm / finding.reference_diameter_mm
    least_percent = max(least_percent, 1.5 * finding.uncertainty_percent, 100 * least_depth)
    return finding.diameter_percent >= least_percent and _is_wide_enough(finding)


def _narrowest_through_junction(sections: Sections, index: int) -> int:
    """Follow a narrowing on into a junction. Junctions alone are too unsteady to start one."""
    clear = (sections.flags & ~np.uint8(SectionFlag.UNRESOLVED)) == SectionFlag.JUNCTION
    places = [index]
    for first, last in runs(clear):
        if first - 2 <= index <= last + 2:
            places += range(first, last + 1)
    return places[int(sections.min_diameters_mm[places].argmin())]


def _with_narrowing_noted(gap: Finding, beside_mm: float) -> Finding:
    loss = 1 - beside_mm / gap.reference_diameter_mm
    if loss < 0.5:
        return gap
    note = f"At the edge of the gap the lumen reads {loss:.0%} narrower than the reference."
    return replace(gap, notes=(*gap.notes, note))
