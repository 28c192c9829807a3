"""The steps, files and summary of ``vesselsuite measure``."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from VesselSuiteLib.cli.network_options import labelled_note
from VesselSuiteLib.cli.result_folder import MEASURE_EXTRAS, REPORT
from VesselSuiteLib.cli.terminal import Line
from VesselSuiteLib.core.network import Network, describe_point
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.io.images.volumes import write_volume
from VesselSuiteLib.io.results import measure_tables
from VesselSuiteLib.measure.flythrough import camera_path
from VesselSuiteLib.measure.measurement import Measurement, measure_network
from VesselSuiteLib.measure.parameters import REFERENCE_NAMES, MeasureParameters
from VesselSuiteLib.measure.placement import PlacementError
from VesselSuiteLib.measure.reformats import curved_reformat, straightened_volume
from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.topology.route import crossing_notes, find_route

_STENOSES_SHOWN = 5


def measure_with_hints(
    volume: Volume, network: Network, parameters: MeasureParameters, progress: Progress
) -> Measurement:
    """Measure, and if the network is misplaced, add what was assumed when it was read."""
    try:
        return measure_network(volume, network, parameters, progress=progress)
    except PlacementError as error:
        assumed = [text for label, text in map(labelled_note, network.notes) if label == "Warning"]
        raise PlacementError(" ".join([str(error), *assumed])) from error


def measure_route(
    volume: Volume,
    network: Network,
    ends_mm: Sequence[float],
    step_mm: float | None,
    progress: Progress,
) -> tuple[Sections, tuple[str, ...]]:
    """Measure the shortest way between two points, given as six numbers, and note its doubts."""
    from VesselSuiteLib.measure.sections.sectioning import sections_along  # Loads numba.

    route = find_route(network, ends_mm[:3], ends_mm[3:])
    points_mm = route.branches[0].points_mm
    sections = sections_along(volume, points_mm, network, step_mm, progress=progress)
    return sections, crossing_notes(route.joins)


def write_route(
    folder: Path,
    volume: Volume,
    route: Sections,
    width_mm: float | None,
    angle_deg: float,
    progress: Progress,
) -> None:
    """Write the files of `MEASURE_EXTRAS`."""
    table, camera, straightened, curved = (folder / name for name in MEASURE_EXTRAS)
    frames = route.frames
    widest_mm = float(np.nan_to_num(route.max_diameters_mm).max())
    width_mm = width_mm or max(4 * widest_mm, 20 * volume.voxel_mm)
    measure_tables.write_route_sections(route, table)
    measure_tables.write_camera_path(camera_path(frames, route.min_diameters_mm / 2), camera)
    write_volume(straightened_volume(volume, frames, width_mm, progress=progress), straightened)
    cut = curved_reformat(volume, frames, width_mm, angle_deg=angle_deg)
    write_volume(cut.as_volume(), curved)


def write_results(
    folder: Path,
    volume: Volume,
    measurement: Measurement,
    route: Sections | None,
    inputs: tuple[Path, Path],
    progress: Progress,
) -> None:
    """Write the files of `MEASURE_NAMES`. The inputs are the image and the network."""
    progress("Writing the tables", None)
    from VesselSuiteLib.report.measure_report import write_measure_report  # Loads matplotlib.

    measure_tables.write_measure_tables(measurement, folder)
    write_measure_report(
        volume,
        measurement,
        folder / REPORT,
        image_name=inputs[0].absolute().name,
        network_name=inputs[1].name,
        route=route,
        progress=progress,
    )


def summary_lines(measurement: Measurement, route: Sections | None) -> list[Line]:
    """Count what was measured and found, and name the worst stenoses."""
    findings = measure_tables.labelled_findings(measurement)
    lines: list[Line] = [
        ("Length", f"{measurement.totals.length_mm:,.1f} mm"),
        ("Branches", measurement.totals.branch_count),
        ("Sections", sum(map(len, measurement.sections.values()))),
        ("Reference", REFERENCE_NAMES[measurement.parameters.reference]),
        ("Stenoses", len(findings["stenosis"])),
    ]
    for label, one in list(findings["stenosis"].items())[:_STENOSES_SHOWN]:
        grade = f"{one.diameter_percent:.0f}% by diameter, {one.area_percent:.0f}% by area"
        care = "; see its cautions" if one.notes else ""
        lines.append((f"  {label}", f"{grade}, at {describe_point(one.position_mm)}{care}"))
    lines += [("Widenings", len(findings["widening"])), ("Signal gaps", len(findings["gap"]))]
    if route is not None:
        lines.append(("Route", f"{route.frames.arc_mm[-1]:,.1f} mm"))
    return lines
