"""report.html of a measurement: an overview, and the pictures by which to check each finding."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.masks import is_mask
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.results.measure_tables import labelled_findings
from VesselSuiteLib.measure.measurement import Measurement
from VesselSuiteLib.measure.parameters import REFERENCE_NAMES
from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.measure.stenosis.references import sound_sections
from VesselSuiteLib.measure.vessels import follow_vessels
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.report import vessel_figures
from VesselSuiteLib.report.network_maps import network_maps
from VesselSuiteLib.report.page import write_page
from VesselSuiteLib.report.pictures import Picture, inline_picture
from VesselSuiteLib.report.preview import draw_preview, mark_point
from VesselSuiteLib.report.vessel_figures import REFERENCE_COLOUR, Mark, Stretch

_STAGE = "Drawing the report"
_MOST_LABELS = 10  # More would hide the vessels. Each finding has its own map.
_MOST_CARDS = {"stenosis": 12, "widening": 4, "gap": 4}  # Each takes time, and adds to the file.
_MOST_RINGS = 60
_CENTRE_NAMES = {"stenosis": "minimum", "widening": "maximum", "gap": "gap"}
_COLOURS = {
    "stenosis": vessel_figures.FINDING_COLOUR,
    "widening": vessel_figures.WIDENING_COLOUR,
    "gap": "white",
}


@dataclass(frozen=True)
class _Row:
    label: str
    kind: str
    finding: Finding


@dataclass(frozen=True)
class _Card(_Row):
    along: Picture
    across: Picture


def write_measure_report(
    volume: Volume,
    measurement: Measurement,
    path: PathLike,
    *,
    image_name: str = "",
    network_name: str = "",
    route: Sections | None = None,
    progress: Progress = no_progress,
) -> None:
    """Write a page that needs no other file. It appears whole or not at all.

    Parameters
    ----------
    volume : Volume
    measurement : Measurement
    path : path-like
    image_name, network_name : str, optional
        Shown under the title.
    route : Sections, optional
        A line to show from end to end. By default the main vessel is shown.
    progress : callable, optional
    """
    progress(_STAGE, 0.0)
    listed = [
        _Row(label, kind, finding)
        for kind, findings in labelled_findings(measurement).items()
        for label, finding in findings.items()
    ]
    overview = draw_preview(volume, measurement.network, of_mask=is_mask(volume))
    pictured = _foremost(listed, sum(_MOST_CARDS.values()))
    ringed = _foremost(listed, _MOST_RINGS)
    for number, row in enumerate(ringed):
        label = row.label * (number < _MOST_LABELS)
        mark_point(overview, row.finding.position_mm, label, _COLOURS[row.kind])
    cards: list[_Card] = []
    for row in pictured:
        progress(_STAGE, (len(cards) + 1) / (len(pictured) + 2))
        cards.append(_card(volume, row.label, row.kind, row.finding))
    line = _main_vessel(measurement) if route is None else route
    network = measurement.network
    write_page(
        "measure.html",
        path,
        image_name=image_name,
        network_name=network_name,
        spacing_mm=volume.spacing_mm,
        measurement=measurement,
        reference_name=REFERENCE_NAMES[measurement.parameters.reference],
        names={branch.id: branch.name for branch in network.branches},
        notes=list(dict.fromkeys(volume.notes + measurement.notes)),
        network_notes=[note for note in network.notes if note not in volume.notes],
        inlets_mm=[network.node(node).position_mm for node in measurement.flow.inlet_nodes],
        overview=inline_picture(overview, "The network and its findings, from three sides"),
        listed=listed,
        ring_count=len(ringed),
        cards=cards,
        maps=network_maps(network),
        is_route=route is not None,
        line=line,
        line_pictures=None if line is None else _line_pictures(volume, line, ringed),
    )


def _foremost(rows: list[_Row], count: int) -> list[_Row]:
    """Keep the first of each kind, in their order. A kind that has few leaves room for the rest."""
    ranked = sorted(rows, key=lambda row: int(row.label[1:]) / _MOST_CARDS[row.kind])
    kept = {row.label for row in ranked[:count]}
    return [row for row in rows if row.label in kept]


def _card(volume: Volume, label: str, kind: str, finding: Finding) -> _Card:
    sections, arc_mm = finding.sections, finding.sections.frames.arc_mm
    marks = [Mark(finding.index, _CENTRE_NAMES[kind], _COLOURS[kind])]
    for side, index in (("proximal", finding.proximal_index), ("distal", finding.distal_index)):
        if index is not None:
            used = finding.gradable and index in finding.reference_indices
            name = f"{side} reference" if used else side
            marks.append(Mark(index, name, REFERENCE_COLOUR if used else "0.7"))
    marks.sort(key=lambda mark: mark.index)
    ends = [finding.first_index, finding.last_index, *(mark.index for mark in marks)]
    margin_mm = max(0.25 * np.ptp(arc_mm[ends]), 12 * volume.voxel_mm)
    first = int(np.searchsorted(arc_mm, arc_mm[min(ends)] - margin_mm))
    last = int(np.searchsorted(arc_mm, arc_mm[max(ends)] + margin_mm))
    stretch = Stretch(volume, sections, max(first - 1, 0), min(last, len(sections) - 1))
    along = stretch.draw_along(marks, _reference_line_mm(finding), widest=kind == "widening")
    return _Card(
        label,
        kind,
        finding,
        inline_picture(along, f"{label}: the diameter plot and straightened reformats"),
        inline_picture(stretch.draw_across(marks), f"{label}: cross-sections and curved reformat"),
    )


def _reference_line_mm(finding: Finding) -> NDArray[np.float64] | None:
    """Carry the reference diameter from where it was read to the graded section."""
    if not finding.gradable:
        return None
    sections = finding.sections
    widths_mm = (
        sections.min_diameters_mm if finding.kind == "stenosis" else sections.max_diameters_mm
    )
    indices = sorted((finding.index, *finding.reference_indices))
    diameters_mm = np.full(len(indices), finding.reference_diameter_mm)
    if len(indices) == 3:
        diameters_mm[::2] = widths_mm[indices[::2]]
    return np.column_stack([sections.frames.arc_mm[indices], diameters_mm])


def _main_vessel(measurement: Measurement) -> Sections | None:
    """Take the vessel that holds the most blood."""
    vessels = follow_vessels(measurement.network, measurement.sections, measurement.flow)
    lines = [vessel.sections for vessel in vessels]
    return max(lines, key=lambda line: line.areas_mm2[sound_sections(line)].sum(), default=None)


def _line_pictures(volume: Volume, line: Sections, rows: list[_Row]) -> Mapping[str, Picture]:
    marks = []
    for row in rows:
        away_mm = np.linalg.norm(line.frames.centres_mm - row.finding.position_mm, axis=1)
        if away_mm.min() <= max(volume.voxel_mm, line.frames.arc_mm[1]):
            marks.append(Mark(int(away_mm.argmin()), row.label, _COLOURS[row.kind]))
    stretch = Stretch(volume, line, 0, len(line) - 1)
    return {
        "along": inline_picture(stretch.draw_along(marks), "Diameter and straightened reformats"),
        "curved": inline_picture(stretch.draw_curved(marks), "Curved reformats from two sides"),
    }
