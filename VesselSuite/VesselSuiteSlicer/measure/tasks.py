"""What the worker does for VesselMeasure. Importing this needs no numba; calling a task does."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib import Branch, InputError, Network, Node, Volume
from VesselSuiteLib.core.flow_direction import find_flow
from VesselSuiteLib.measure.measurement import Measurement, measure_network
from VesselSuiteLib.measure.morphometry import measure_branches, summarise
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.measure.stenosis.search import find_findings
from VesselSuiteLib.progress import Progress

MEASURE_TASK = f"{__name__}:measure_lines"
REPORT_TASK = f"{__name__}:write_report"
SAMPLE_TASK = f"{__name__}:make_sample"
STRAIGHTEN_TASK = "VesselSuiteLib.measure.reformats:straightened_volume"


@dataclass(frozen=True)
class MeasuredCurve:
    """A curve's sections, and what was found along them."""

    sections: Sections
    findings: tuple[Finding, ...]


def measure_lines(
    volume: Volume,
    network: Network | None,
    curve_mm: NDArray[np.float64] | None,
    parameters: MeasureParameters,
    with_network: bool,
    *,
    progress: Progress,
) -> tuple[Measurement | None, MeasuredCurve | None]:
    """Measure the network, if there is one and it is asked for, and the curve."""
    from VesselSuiteLib.measure.sections.sectioning import sections_along

    measurement = None
    if network is not None and with_network:
        measurement = measure_network(volume, network, parameters, progress=progress)
    if curve_mm is None:
        return measurement, None
    sections = sections_along(volume, curve_mm, network, parameters.step_mm, progress=progress)
    if np.isnan(sections.areas_mm2).all():
        raise InputError("No lumen is seen along the curve. Draw it inside a bright vessel.")
    return measurement, MeasuredCurve(sections, tuple(find_findings(sections, parameters)))


def as_measurement(sections: Sections, name: str, parameters: MeasureParameters) -> Measurement:
    """Describe a curve as a network of one branch, with no findings yet."""
    frames, is_seen = sections.frames, np.isfinite(sections.areas_mm2)
    diameters_mm = sections.equivalent_diameters_mm[is_seen]
    radii_mm = np.interp(frames.arc_mm, frames.arc_mm[is_seen], diameters_mm) / 2
    ends = (Node(0, frames.centres_mm[0]), Node(1, frames.centres_mm[-1]))
    network = Network(ends, (Branch(0, 0, 1, frames.centres_mm, radii_mm, name=name),))
    flow = find_flow(network, [frames.centres_mm[0]])
    branches = measure_branches(network, {0: sections}, flow)
    return Measurement(
        network=network,
        parameters=parameters,
        sections={0: sections},
        stenoses=(),
        widenings=(),
        branches=branches,
        totals=summarise(network, branches),
        flow=flow,
        notes=(),
    )


def write_report(
    volume: Volume,
    measurement: Measurement,
    route: Sections,
    path: str,
    name: str,
    *,
    progress: Progress,
) -> None:
    """Write the report, with `route` shown from end to end."""
    from VesselSuiteLib.report.measure_report import write_measure_report

    write_measure_report(
        volume, measurement, Path(path), image_name=name, route=route, progress=progress
    )


def make_sample(*, progress: Progress) -> tuple[Volume, NDArray[np.float64]]:
    """Make a vessel with a stenosis of 55%, and give a few points along it."""
    progress("Making a sample angiogram", None)
    from VesselSuiteLib.phantoms.catalog import stenosis

    phantom = stenosis(55)
    points_mm = phantom.truth.branches[0].points_mm
    places = np.linspace(0.05, 0.95, 9) * (len(points_mm) - 1)
    return phantom.volume, points_mm[places.astype(int)]
