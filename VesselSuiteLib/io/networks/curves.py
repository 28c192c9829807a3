"""A network as Slicer's .mrk.json, with a curve for each branch."""

import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, write_file
from VesselSuiteLib.io.json_records import checking, keyword_at, list_at, numbers_at, text_of
from VesselSuiteLib.io.networks.lines import RADIUS_NAMES, StoredLine, network_from_lines
from VesselSuiteLib.io.points.markups import CURVES, Markup, markups_in
from VesselSuiteLib.io.spaces import signs_for_file, signs_to_ras
from VesselSuiteLib.io.text import quoted

# Slicer knows a markups file by this name. Nothing is fetched.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)
# Ids go in the descriptions of a curve's two ends, which Slicer keeps when it saves the curve.
_END = re.compile(r"branch (-?\d+), node (-?\d+)(?:, (.+))?")
_DISPLAY = {"propertiesLabelVisibility": False, "pointLabelsVisibility": False, "glyphScale": 0.5}


def write_curves(network: Network, path: PathLike, system: str = "LPS") -> None:
    """Write the curves, with radii as SlicerVMTK reads them. The file appears whole or not."""
    curves = ",".join(
        "\n  " + json.dumps(_curve(network, branch, system)) for branch in network.branches
    )
    write_file(path, f'{{"@schema": "{_SCHEMA}",\n "markups": [{curves}]}}\n'.encode())


def _curve(network: Network, branch: Branch, system: str) -> dict[str, Any]:
    positions_mm = (branch.points_mm * signs_to_ras(system)).round(5).tolist()
    points = [{"id": str(n), "position": position} for n, position in enumerate(positions_mm, 1)]
    for point, node_id in ((points[0], branch.start), (points[-1], branch.end)):
        reason = network.node(node_id).end_reason
        point["description"] = f"branch {branch.id}, node {node_id}" + f", {reason}" * bool(reason)
    measurements = [_measurement("Radius", branch.radii_mm.round(5)) | {"units": "mm"}]
    if branch.flags.any():
        measurements.append(_measurement("Flags", branch.flags.astype(float)))
    return {
        "type": "Curve",
        "name": branch.name or f"Branch {branch.id}",
        "coordinateSystem": system,
        "coordinateUnits": "mm",
        "locked": True,  # A dragged point would keep a radius that is no longer true.
        "controlPoints": points,
        "measurements": measurements,
        "display": _DISPLAY,
    }


def _measurement(name: str, values: NDArray[np.float64]) -> dict[str, Any]:
    return {"name": name, "enabled": True, "printFormat": "", "controlPointValues": values.tolist()}


def network_from_curves(document: Any, system: str | None) -> Network:
    """Join the curves of a parsed markups file. `system` is for those that state none."""
    notes: list[str] = []
    lines = []
    for number, markup in enumerate(markups := markups_in(document), 1):
        if markup.kind in CURVES:
            with checking(f"markup {number}"):
                lines.append(_line(markup, system, notes))
    if markups and not lines:
        raise InputError("it holds no curves, only other markups. Give centreline curves.")
    if others := len(markups) - len(lines):
        notes.append(f"Markups left out, as they are not curves: {others}.")
    return network_from_lines(lines, list(dict.fromkeys(notes)))


def _line(curve: Markup, system: str | None, notes: list[str]) -> StoredLine:
    points = list_at(curve.record, "controlPoints", optional=True)
    name = text_of(curve.record.get("name"))
    rows = np.zeros((len(curve.placed), FLAGS + 1))
    rows[:, POSITION] = curve.positions_mm * signs_for_file(curve.system, system, notes)
    for measurement in list_at(curve.record, "measurements", optional=True):
        title = keyword_at(measurement, "name")
        if title in (*RADIUS_NAMES, "flags") and measurement.get("controlPointValues"):
            values = numbers_at(measurement, "controlPointValues")
            if len(values) != len(points):
                raise InputError(
                    f"the curve {quoted(name)} has {len(points)} points but {len(values)} values "
                    f"of {title}, as after points are added or deleted. Export it again."
                )
            rows[:, FLAGS if title == "flags" else RADIUS] = values.reshape(len(points))[
                curve.placed
            ]
    with np.errstate(over="ignore"):
        rows[:, RADIUS] *= curve.mm_per_unit
    if curve.kind == "closedcurve":
        return StoredLine(np.vstack([rows, rows[:1]]), name)
    ends = [points[n].get("description") for n in curve.placed[:1] + curve.placed[-1:]]
    first, last = (_END.fullmatch(str(text).strip()) for text in ends or ("", ""))
    if not (first and last):
        return StoredLine(rows, name)
    ids = int(first[1]), int(first[2]), int(last[2])
    name = "" if name == f"Branch {ids[0]}" else name
    return StoredLine(rows, name, ids, (first[3] or "", last[3] or ""))
