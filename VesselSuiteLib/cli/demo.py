"""``vesselsuite demo``."""

import contextlib
import os
import shlex
from pathlib import Path

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import output_option
from VesselSuiteLib.cli.result_folder import NETWORK_NAMES, ResultFolder
from VesselSuiteLib.cli.terminal import terminal_progress
from VesselSuiteLib.errors import InputError

_IMAGE_NAME = "angiogram.nii.gz"


@click.command()
@output_option(default="demo-output")
def demo(output: Path) -> None:
    """Track a generated angiogram, and score it against its truth.

    Writes angiogram.nii.gz and the files of `track`.
    """
    results = ResultFolder(output, (_IMAGE_NAME, *NETWORK_NAMES))
    with terminal_progress() as progress:
        progress("Generating an angiogram", None)
        from VesselSuiteLib.cli.network_results import notes_of, summary_lines, write_results
        from VesselSuiteLib.phantoms.catalog import demo_angiogram
        from VesselSuiteLib.phantoms.scoring import score

        phantom = demo_angiogram()
        _refuse_replacing_a_scan(output / _IMAGE_NAME, phantom.volume)
        network = VesselSuiteLib.track(phantom.volume, phantom.seeds, progress=progress)
        result = score(network, phantom)
        with results.staged() as folder:
            VesselSuiteLib.write_volume(phantom.volume, folder / _IMAGE_NAME)
            write_results(folder, phantom.volume, network, phantom.seeds, progress)
    image = (output / _IMAGE_NAME).as_posix()
    seeds = " ".join("--seed {:.1f} {:.1f} {:.1f}".format(*s.position_mm) for s in phantom.seeds)
    against_truth = [
        ("Found", f"{result.found:.1%} of the true length; {result.stray:.1%} stray"),
        (
            "Mean error",
            f"position {result.position_error_voxels:.3f} voxel, "
            f"tangent {result.tangent_error_deg:.2f} degrees, "
            f"radius {result.radius_error_mm:.3f} mm",
        ),
        ("Try it", f"vesselsuite track {shlex.quote(image)} {seeds} -o my-result"),
    ]
    results.print_summary(summary_lines(network) + against_truth, notes_of(phantom.volume, network))


def _refuse_replacing_a_scan(path: Path, generated: "VesselSuiteLib.Volume") -> None:
    """Tell an earlier demo's image by its grid: a user's own may well have this name."""
    if not os.path.exists(path):
        return
    with contextlib.suppress(InputError):
        found = VesselSuiteLib.read_volume(path)
        offset_mm = abs(found.ijk_to_ras - generated.ijk_to_ras).max()
        if found.array.shape == generated.array.shape and offset_mm < 1e-3:
            return
    raise InputError(
        f"The demo would overwrite {path}, which is not its own. Choose another folder."
    )
