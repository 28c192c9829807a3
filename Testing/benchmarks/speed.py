"""The tracker beside VMTK's surface-to-centrelines, on the same scanner trees in one run."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from Testing.benchmarks.measuring import report_target, track_warm
from Testing.benchmarks.scan_figures import read_vmtk_lines
from Testing.benchmarks.vmtk_environment import PeerError
from VesselSuiteLib.network import Network
from VesselSuiteLib.phantoms.catalog import scanner_tree
from VesselSuiteLib.phantoms.imaging import CONTRAST
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import distances_to, score
from VesselSuiteLib.phantoms.shapes import network_of

TARGET_RATIO = 20.0

# VMTK's best: a higher level breaks the thin vessels, and a lower one swells the wide ones.
_WALL_LEVEL = 0.35
_SAME_LINE_MM = 0.1


def run_speed(python: Path, tree_count: int, repeats: int) -> bool:
    """Print the times and the accuracy of both, and tell whether we are 20 times as fast."""
    print("Scanner trees. We get one seed; VMTK gets a surface and every end point.")
    print(
        f"  {'':<14}{'seconds':>8}{'found':>8}{'stray':>8}{'ΔP voxel':>10}{'ΔΘ °':>7}{'ΔR mm':>8}"
    )
    totals = {"ours": 0.0, "VMTK": 0.0}
    for random_seed in range(tree_count):
        phantom = scanner_tree(random_seed)
        results = {
            "ours": track_warm(phantom.volume, phantom.seeds, repeats),
            "VMTK": run_vmtk(python, phantom, above_wall(phantom)),
        }
        for tool, (network, seconds) in results.items():
            totals[tool] += seconds
            s = score(network, phantom)
            print(
                f"  {phantom.name:<8}{tool:<6}{seconds:8.3f}{s.found:8.3f}{s.stray:8.3f}"
                f"{s.position_error_voxels:10.3f}{s.tangent_error_deg:7.2f}{s.radius_error_mm:8.3f}"
            )
    ratio = totals["VMTK"] / totals["ours"]
    target = f">= {TARGET_RATIO:g}"
    return report_target("VMTK's time over ours", f"{ratio:.1f}", target, ratio >= TARGET_RATIO)


def above_wall(phantom: Phantom) -> np.ndarray:
    """Lower a scanner phantom's grey values until only the lumen is positive."""
    grey = phantom.volume.grey
    return grey - np.median(grey) - _WALL_LEVEL * CONTRAST


def run_vmtk(python: Path, phantom: Phantom, lumen: np.ndarray) -> tuple[Network, float]:
    """Return VMTK's lines and the seconds of its faster run of two. The surface is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        job, lines = Path(folder, "job.npz"), Path(folder, "lines.vtp")
        np.savez(
            job,
            lumen=lumen,
            ijk_to_ras=phantom.volume.ijk_to_ras,
            ends_mm=_cap_tips_mm(phantom.truth),
            repeats=2,
        )
        peer = Path(__file__).with_name("vmtk_peer.py")
        done = subprocess.run([python, peer, job, lines], capture_output=True, text=True)
        if done.returncode:
            raise PeerError(f"VMTK failed on {phantom.name}: {done.stderr[-500:]}")
        return without_shared_stretches(read_vmtk_lines(lines)), float(done.stdout.split()[-1])


def without_shared_stretches(paths: Network) -> Network:
    """Cut from each inlet-to-outlet path what an earlier one has, so that it is scored once."""
    kept = []
    for path in paths.branches:
        shared = np.flatnonzero(distances_to(network_of(kept), path.points_mm) < _SAME_LINE_MM)
        own = slice(shared[-1] if len(shared) else 0, None)
        if len(path.points_mm[own]) >= 2:
            points_mm, radii_mm, flags = path.points_mm[own], path.radii_mm[own], path.flags[own]
            kept.append(replace(path, points_mm=points_mm, radii_mm=radii_mm, flags=flags))
    return network_of(kept)


def _cap_tips_mm(truth):
    """List where each end's axis, carried on, meets the wall. The inlet comes first."""
    tips_mm = []
    for branch in truth.branches:
        for node_id, end, inner in ((branch.start, 0, 1), (branch.end, -1, -2)):
            if truth.degree(node_id) == 1:
                outwards = branch.points_mm[end] - branch.points_mm[inner]
                outwards *= branch.radii_mm[end] / np.linalg.norm(outwards)
                tips_mm.append(branch.points_mm[end] + outwards)
    return np.array(tips_mm)
