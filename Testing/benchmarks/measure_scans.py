"""What `measure` finds in the real angiograms, and how long the sections of a head take."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from Testing.benchmarks.measuring import report_figures, run_warm
from Testing.benchmarks.real_scans import SCANS
from Testing.benchmarks.vmtk_environment import PeerError
from VesselSuiteLib.io.images import read_volume
from VesselSuiteLib.measure.measurement import measure_network
from VesselSuiteLib.measure.sectioning import measure_sections
from VesselSuiteLib.network import describe_point
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.tracking.tracker import track

MOST_SECONDS = 2.0
_PEER_LINES, _PEER_POINTS = 20, 10


def run_findings(folder: Path) -> None:
    """Count each scan's findings, and list those to check by eye. None has a reference grade."""
    for name, scan in SCANS.items():
        volume = read_volume(folder / scan.file_name)
        result = measure_network(volume, track(volume, scan.seeds))
        gaps = sum(not one.gradable for one in result.stenoses)
        print(
            f"{name}: {result.totals.length_mm:.0f} mm, {len(result.stenoses) - gaps} stenoses, "
            f"{gaps} gaps, {len(result.widenings)} widenings"
        )
        for one in result.findings:
            if one.diameter_percent >= 50:
                print(
                    f"  {one.kind} of {one.diameter_percent:.0f} ± {one.uncertainty_percent:.0f}% "
                    f"at {describe_point(one.position_mm)}"
                )


def run_section_speed(python: Path, folder: Path, repeats: int) -> bool:
    """Time every section of head_tof's network, beside VMTK's cuts through its label's surface."""
    scan = SCANS["head_tof"]
    volume = read_volume(folder / scan.file_name)
    network = track(volume, scan.seeds)
    sections, seconds = run_warm(lambda image: measure_sections(image, network), volume, repeats)
    whole = run_warm(lambda image: measure_network(image, network), volume, repeats)[1]
    count = sum(map(len, sections.values()))
    vmtk = count * _vmtk_seconds_each(
        python, read_volume(folder / "head_tof_label.nii.gz"), sections
    )
    title = (
        f"head_tof: {count} sections; {whole:.2f} s with the findings. VMTK: about {vmtk:.0f} s "
        f"(from {_PEER_LINES * _PEER_POINTS} sections), {vmtk / seconds:.0f} times as long."
    )
    return report_figures(title, [Figure("seconds for every section", seconds, "≤", MOST_SECONDS)])


def _vmtk_seconds_each(python, label, sections):
    long_enough = [one for one in sections.values() if len(one) >= _PEER_POINTS]
    widest = sorted(long_enough, key=lambda one: -np.nan_to_num(one.areas_mm2).mean())
    lines_mm = [one.frames.centres_mm[:_PEER_POINTS] for one in widest[:_PEER_LINES]]
    with tempfile.TemporaryDirectory() as scratch:
        job = Path(scratch) / "job.npz"
        lumen = (label.array > 0).astype(np.float32) - 0.4
        np.savez(job, lumen=lumen, ijk_to_ras=label.ijk_to_ras, lines_mm=lines_mm)
        peer = Path(__file__).with_name("vmtk_sections_peer.py")
        run = subprocess.run([python, peer, job], capture_output=True, text=True, check=False)
    if run.returncode:
        raise PeerError(f"VMTK's sections failed: {run.stderr.strip()[-300:]}")
    return float(run.stdout.split()[-1])
