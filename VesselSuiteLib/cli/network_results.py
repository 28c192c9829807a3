"""The files and the summary that a command leaves for a network."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from VesselSuiteLib.cli.result_folder import NETWORK_NAMES
from VesselSuiteLib.cli.terminal import Line
from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.tracking.parameters import Seed


def write_results(
    folder: Path,
    volume: Volume,
    network: Network,
    seeds: Sequence[Seed],
    progress: Progress,
    *,
    of_mask: bool = False,
) -> None:
    """Write the files of `NETWORK_NAMES`. `of_mask` says that the volume is a mask."""
    progress("Writing the results", None)
    # Late, so that bad input is reported without a wait for numba, VTK and matplotlib.
    from VesselSuiteLib.io.images.volumes import write_volume
    from VesselSuiteLib.io.networks.network_json import write_network
    from VesselSuiteLib.io.networks.polydata import write_vtp
    from VesselSuiteLib.io.results.branch_table import write_branch_table
    from VesselSuiteLib.report.preview import write_preview
    from VesselSuiteLib.surface.tube_voxels import lumen_mask

    json_path, vtp_path, table_path, mask_path, preview_path = (folder / n for n in NETWORK_NAMES)
    write_network(dataclasses.replace(network, notes=notes_of(volume, network)), json_path)
    write_vtp(network, vtp_path)
    write_branch_table(network, table_path)
    write_volume(lumen_mask(network, volume), mask_path)
    write_preview(volume, network, preview_path, seeds, of_mask=of_mask)


def size_lines(network: Network) -> list[Line]:
    """Give the length and the counts."""
    return [
        ("Length", f"{network.length_mm:,.1f} mm"),
        ("Branches", len(network.branches)),
        ("Junctions", len(network.junctions)),
        ("Loops", network.loop_count),
        ("Pieces", len(network.pieces)),
    ]


def summary_lines(network: Network) -> list[Line]:
    """Give the size, then the ends, the flagged stretches and the doubtful joins."""
    reasons = Counter(node.end_reason for node in network.ends if node.end_reason)
    by_reason = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common())
    return [
        *size_lines(network),
        ("Ends", f"{len(network.ends)} ({by_reason})" if by_reason else len(network.ends)),
        ("Bridged gaps", _count_stretches(network, PointFlag.BRIDGED)),
        ("Tight stenoses", _count_stretches(network, PointFlag.TIGHT_STENOSIS)),
        ("Doubtful joins", sum(join.is_doubtful for join in network.joins)),
    ]


def notes_of(volume: Volume, network: Network) -> tuple[str, ...]:
    """Give the notes of both, each once."""
    return tuple(dict.fromkeys(volume.notes + network.notes))


def _count_stretches(network: Network, flag: PointFlag) -> int:
    return sum(len(branch.stretches(flag)) for branch in network.branches)
