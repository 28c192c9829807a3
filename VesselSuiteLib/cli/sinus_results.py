"""The files and the summary that ``vesselsuite sinus`` leaves."""

import dataclasses
from pathlib import Path

import numpy as np

from VesselSuiteLib.anatomy.sinus.result import Sinus
from VesselSuiteLib.cli.result_folder import SINUS_EXTRAS, SINUS_NAMES
from VesselSuiteLib.cli.terminal import Line
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.io.tables import Cell, write_table

_BLOOD, _NETWORK, _AREAS, _PREVIEW, _SINUS = SINUS_NAMES + SINUS_EXTRAS


def write_results(folder: Path, found: Sinus) -> None:
    """Write the files of `SINUS_NAMES`, and the wall's if there is one."""
    # Late, so that bad input is reported without a wait for matplotlib.
    from VesselSuiteLib.io.images.volumes import write_volume
    from VesselSuiteLib.io.networks.network_json import write_network
    from VesselSuiteLib.report.sinus_preview import write_sinus_preview

    write_volume(found.blood, folder / _BLOOD)
    if found.sinus:
        write_volume(found.sinus, folder / _SINUS)
    write_network(dataclasses.replace(found.network, notes=found.notes), folder / _NETWORK)
    _write_areas(found, folder / _AREAS)
    write_sinus_preview(found, folder / _PREVIEW)


def summary_lines(found: Sinus) -> list[Line]:
    """Give the labelled values to print. The midplane is in the form that --midplane takes."""
    plane = [f"{value:z.1f}" for value in found.midplane.point_mm]
    plane += [f"{value:z.4f}" for value in found.midplane.normal]
    return [
        ("Blood", f"{found.blood_ml:.2f} ml"),
        *([("With wall", f"{found.sinus_ml:.2f} ml")] if found.sinus else []),
        ("Length", f"{found.network.length_mm:.1f} mm"),
        ("Drop-outs", len(found.network.branches[0].stretches(PointFlag.BRIDGED))),
        ("Midplane", " ".join(plane)),
    ]


def _write_areas(found: Sinus, path: Path) -> None:
    branch, with_wall_mm2 = found.network.branches[0], found.sinus_areas_mm2
    columns: dict[str, list[Cell]] = {
        "distance_from_front_mm": found.arc_mm.tolist(),
        **dict(zip(("r_mm", "a_mm", "s_mm"), branch.points_mm.T.tolist(), strict=True)),
        "blood_area_mm2": found.blood_areas_mm2.tolist(),
        "blood_and_wall_area_mm2": (
            [None] * len(found.arc_mm) if with_wall_mm2 is None else with_wall_mm2.tolist()
        ),
        "flow_signal": np.where(branch.flags & np.uint8(PointFlag.BRIDGED), "no", "yes").tolist(),
    }
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    write_table(columns, rows, path)
