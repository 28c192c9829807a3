"""Track the real angiograms from their documented seeds, and print the figures.

python Testing/benchmarks/real_scans.py [NAME...] [-o DIR]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import click

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from Testing.benchmarks import scan_figures
from Testing.benchmarks.measuring import peak_memory_gb, report_target, track_warm
from VesselSuiteLib.errors import VesselSuiteError
from VesselSuiteLib.io.images import read_volume
from VesselSuiteLib.tracking.parameters import Seed

ANGIOGRAMS = Path(__file__).resolve().parents[3] / "shared" / "data" / "angiograms"


class Scan(NamedTuple):
    file_name: str
    seeds_mm: list[tuple[float, float, float]]

    @property
    def seeds(self) -> list[Seed]:
        return [Seed(position_mm) for position_mm in self.seeds_mm]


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


def run_scans(names, folder: Path, previews: Path | None, repeats: int) -> bool:
    """Report on each scan, and tell whether all were tracked and met their targets."""
    met = []
    for name in names:
        try:
            met.append(_run_scan(name, folder, previews, repeats))
        except VesselSuiteError as error:
            print(f"{name}: FAILED. {error}")
            met.append(False)
    return all(met)


def _run_scan(name, folder, previews, repeats):
    scan = SCANS[name]
    volume = read_volume(folder / scan.file_name)
    network, seconds = track_warm(volume, scan.seeds, repeats)
    print(
        f"{name}: {network.length_mm:.0f} mm, {len(network.branches)} branches, "
        f"{len(network.junctions)} junctions, {network.loop_count} loops, {seconds:.2f} s warm"
    )
    if previews:
        from VesselSuiteLib.report.preview import write_preview

        previews.mkdir(parents=True, exist_ok=True)
        write_preview(volume, network, previews / f"{name}.png", seeds=scan.seeds)
    if name == "head_tof":
        return _report_head(network, volume, scan, folder)
    if name == "aorta_cemra":
        return _report_aorta(network, folder)
    return True


def _report_head(network, volume, scan, folder):
    label = read_volume(folder / "head_tof_label.nii.gz")
    figures = scan_figures.label_figures(network, volume, label, scan.seeds)
    covered, near, tissue = figures.covered, figures.near_label, figures.in_plain_tissue
    metres = network.length_mm / 1000
    met = [
        report_target("labelled centreline found", f"{covered:.1%}", ">= 85%", covered >= 0.85),
        report_target("length", f"{metres:.2f} m", ">= 1.5 m", metres >= 1.5),
        report_target("length within 2 mm of the label", f"{near:.1%}", ">= 60%", near >= 0.6),
        report_target("length in plain tissue", f"{tissue:.2%}", "none", tissue == 0),
    ]
    for r, a, s in figures.plain_tissue_places_mm[:10]:
        print(f"    in plain tissue at {r:.1f} {a:.1f} {s:.1f}")
    peak_gb = peak_memory_gb(folder / scan.file_name, scan.seeds)
    peak = "not measured on this system" if peak_gb is None else f"{peak_gb:.2f} GB"
    print(
        f"  Peak memory to read and track: {peak}. The guide is 1 GB and 2 s.\n"
        "  Found: skeleton within 40 mm of a seed that has a line within\n"
        "  max(label radius, 2 voxels), and at most 2 mm.\n"
        "  Plain tissue: 5 mm or more of line, away from the label, that is no brighter\n"
        f"  than 90% of all within 6 mm. With shorter stretches: {figures.dim:.1%}."
    )
    return all(met)


def _report_aorta(network, folder):
    reference = scan_figures.read_vmtk_lines(folder / "aorta_vmtk_centerline.vtp")
    figures = scan_figures.reference_figures(network, reference)
    reached, mean_mm = figures.outlets_reached, figures.mean_distance_mm
    met = [
        report_target("iliac arteries reached", str(reached), "both", reached == figures.outlets),
        report_target(
            "mean distance from VMTK's lines", f"{mean_mm:.2f} mm", "<= 1 mm", mean_mm <= 1
        ),
    ]
    return all(met)


def scan_options(command):
    """Add the options that say where the scans are and where their previews go."""
    folder = click.Path(file_okay=False, path_type=Path)
    previews = click.option("-o", "previews", type=folder, help="Write NAME.png here.")
    data = click.option("--data", type=folder, default=ANGIOGRAMS, help="Folder of the scans.")
    return previews(data(command))


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(SCANS)))
@scan_options
@click.option("--repeats", type=click.IntRange(1), default=1, help="Timed runs of each scan.")
def main(names, previews, data, repeats):
    """Track the real angiograms, or the named ones. Exit 1 if a target is missed."""
    if not data.is_dir():
        raise click.UsageError(f"There are no scans in {data}. Give their folder with --data.")
    sys.exit(0 if run_scans(names or SCANS, data, previews, repeats) else 1)


if __name__ == "__main__":
    main()
