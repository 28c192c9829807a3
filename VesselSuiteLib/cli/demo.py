"""``vesselsuite demo``."""

from pathlib import Path

import click

import VesselSuiteLib
from VesselSuiteLib.cli.options import output_option
from VesselSuiteLib.cli.terminal import terminal_progress
from VesselSuiteLib.io.files import staged_folder

_IMAGE_NAME = "angiogram.nii.gz"


@click.command()
@output_option(default="demo-output")
def demo(output: Path) -> None:
    """Track a generated angiogram, and score the result against its truth.

    Writes angiogram.nii.gz and the files of `track`.
    """
    with staged_folder(output) as folder, terminal_progress() as progress:
        progress("Generating an angiogram", None)
        from VesselSuiteLib.cli.results import print_summary, write_results
        from VesselSuiteLib.phantoms.catalog import demo_angiogram
        from VesselSuiteLib.phantoms.scoring import score

        phantom = demo_angiogram()
        VesselSuiteLib.write_volume(phantom.volume, folder / _IMAGE_NAME)
        network = VesselSuiteLib.track(phantom.volume, phantom.seeds, progress=progress)
        write_results(folder, phantom.volume, network, phantom.seeds, progress)
        result = score(network, phantom)
    seeds = " ".join("--seed {:.1f} {:.1f} {:.1f}".format(*s.position_mm) for s in phantom.seeds)
    against_truth = [
        ("Found", f"{result.found:.1%} of the true length; {result.stray:.1%} stray"),
        (
            "Mean error",
            f"position {result.position_error_voxels:.3f} voxel, "
            f"tangent {result.tangent_error_deg:.2f} degrees, "
            f"radius {result.radius_error_mm:.3f} mm",
        ),
        ("Try it", f"vesselsuite track {output / _IMAGE_NAME} {seeds} -o my-result"),
    ]
    print_summary(phantom.volume, network, output, against_truth)
