"""What `measure` finds in the real angiograms, and how long the sections of a head take."""

import numpy as np

from Testing.benchmarks.measuring import timed
from Testing.benchmarks.peers import vmtk_seconds_a_section
from Testing.benchmarks.real_scans import HEAD_LABEL, SCANS, tracked
from Testing.benchmarks.settings import NotMeasured, data_file
from Testing.benchmarks.tables import Table, figure_table
from VesselSuiteLib import measure_network, measure_sections, read_volume
from VesselSuiteLib.core.network import describe_point
from VesselSuiteLib.phantoms.table import Figure

_PEER_LINES, _PEER_POINTS = 20, 10


def findings(settings):
    """Count each scan's findings, and list those to check by eye. None has a reference grade."""
    rows = []
    for name in SCANS:
        volume, network, _ = tracked(settings, name)
        result = measure_network(volume, network)
        gaps = sum(not one.gradable for one in result.stenoses)
        severe = "; ".join(
            f"{one.diameter_percent:.0f}% at {describe_point(one.position_mm)}"
            for one in result.stenoses
            if one.diameter_percent >= 50
        )
        rows.append((f"`{name}`", len(result.stenoses) - gaps, gaps, len(result.widenings), severe))
    yield Table(("Real scan", "Stenoses", "Gaps", "Widenings", "Stenoses of 50% or more"), rows)


def section_speed(settings):
    """Time every section of head_tof's network, beside VMTK's cuts through its label's surface."""
    volume, network, _ = tracked(settings, "head_tof")
    sections, timing = timed(measure_sections, volume, network, repeats=settings.repeats)
    count = sum(map(len, sections.values()))
    rows = [("sections", count), Figure("seconds for all", timing.median_s, "≤", 2)]

    long_enough = [one for one in sections.values() if len(one) >= _PEER_POINTS]
    widest = sorted(long_enough, key=lambda one: -np.nan_to_num(one.areas_mm2).mean())
    lines_mm = [one.frames.centres_mm[:_PEER_POINTS] for one in widest[:_PEER_LINES]]
    try:
        label = read_volume(data_file(settings.data, HEAD_LABEL))
        vmtk_s = count * vmtk_seconds_a_section(settings, label, lines_mm)
        rows.append((f"VMTK's seconds, estimated from {_PEER_LINES * _PEER_POINTS} cuts", vmtk_s))
    except NotMeasured as error:
        yield error
    yield figure_table("Sections of `head_tof`", rows)
