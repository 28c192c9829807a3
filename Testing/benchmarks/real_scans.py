"""The real angiograms, tracked from the seeds that are listed with them."""

import functools
from pathlib import Path
from typing import NamedTuple

from Testing.benchmarks import scan_figures
from Testing.benchmarks.measuring import Timing, load_kernels, timed
from Testing.benchmarks.settings import data_file
from Testing.benchmarks.tables import Table, figure_table
from VesselSuiteLib import Network, Seed, Volume, read_volume, track
from VesselSuiteLib.core.network import describe_point
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.report.preview import write_preview


class Scan(NamedTuple):
    file_name: str
    seeds_mm: list[tuple[float, float, float]]

    @property
    def seeds(self) -> list[Seed]:
        return [Seed(position_mm) for position_mm in self.seeds_mm]

    def path(self, data: Path) -> Path:
        return data_file(data, f"angiograms/{self.file_name}")


SCANS = {
    "head_tof": Scan(
        "head_tof.nii.gz", [(-88.8, -78.8, 31.2), (-111.9, -75.5, 31.2), (-100.6, -99.3, 31.2)]
    ),
    "motsa_tof_dicom": Scan("motsa_tof_dicom.zip", [(-15.7, 22.2, 2.9), (8.0, 23.8, 2.9)]),
    "willis_tof_thresholded": Scan(
        "willis_tof_thresholded.nii.gz",
        [(13.2, 36.9, -18.8), (-9.6, 32.9, -20.6), (-1.0, 22.9, -20.0)],
    ),
    "willis_tof_crop": Scan(
        "willis_tof_crop.mha", [(13.7, 14.4, -21.0), (-10.1, 16.7, -20.4), (2.3, -5.4, -20.8)]
    ),
    "aorta_cemra": Scan("aorta_cemra.mha", [(222.1, 175.9, 21.7)]),
    "avm_cta": Scan("avm_cta.nii.gz", [(-25.9, 9.6, -37.1)]),
}
HEAD = SCANS["head_tof"]
HEAD_LABEL = "angiograms/head_tof_label.nii.gz"


class Tracked(NamedTuple):
    volume: Volume
    network: Network
    timing: Timing


def read_head(data: Path) -> tuple[Volume, Volume]:
    """Read head_tof and its label."""
    return read_volume(HEAD.path(data)), read_volume(data_file(data, HEAD_LABEL))


@functools.cache
def tracked(settings, name: str) -> Tracked:
    """Track a scan, once for all the benchmarks that need its network."""
    volume = read_volume(SCANS[name].path(settings.data))
    load_kernels()
    return Tracked(volume, *timed(track, volume, SCANS[name].seeds, repeats=settings.repeats))


def head_targets(network: Network, figures: scan_figures.LabelFigures) -> list[Figure]:
    """Set the figures of head_tof's network beside their targets."""
    return [
        Figure("`head_tof`: share of the labelled centreline found", figures.covered, "≥", 0.85),
        Figure("`head_tof`: length, m", network.length_mm / 1000, "≥", 1.5),
        Figure("`head_tof`: share of it within 2 mm of the label", figures.near_label, "≥", 0.6),
        Figure("`head_tof`: share of it in plain tissue", figures.in_plain_tissue, "=", 0),
    ]


def aorta_targets(network: Network, data: Path) -> list[Figure]:
    """Set the figures of aorta_cemra's network beside their targets."""
    lines = scan_figures.read_vmtk_lines(data_file(data, "angiograms/aorta_vmtk_centerline.vtp"))
    figures = scan_figures.reference_figures(network, lines)
    distance_mm = figures.mean_distance_mm
    return [
        Figure("`aorta_cemra`: iliac arteries reached", figures.outlets_reached, "=", 2),
        Figure("`aorta_cemra`: mean distance from VMTK's lines, mm", distance_mm, "≤", 1),
    ]


def networks(settings):
    """Track every scan."""
    rows = []
    for name, scan in SCANS.items():
        volume, network, timing = tracked(settings, name)
        sizes = f"{volume.array.size / 1e6:.1f}", f"{network.length_mm / 1000:.2f}"
        rows.append((f"`{name}`", *sizes, len(network.junctions), network.loop_count, timing))
        if settings.previews:
            write_preview(volume, network, settings.previews / f"{name}.png", seeds=scan.seeds)
    yield Table(("Scan", "M voxels", "Length, m", "Junctions", "Loops", "Seconds"), rows)


def against_references(settings):
    """Judge the two networks that have a reference."""
    volume, network, _ = tracked(settings, "head_tof")
    label = read_volume(data_file(settings.data, HEAD_LABEL))
    figures = scan_figures.label_figures(network, volume, label, HEAD.seeds)
    aorta = aorta_targets(tracked(settings, "aorta_cemra").network, settings.data)
    yield figure_table("Against a reference", [*head_targets(network, figures), *aorta])
    for place_mm in figures.plain_tissue_places_mm[:10]:
        yield f"In plain tissue at {describe_point(place_mm)}"
