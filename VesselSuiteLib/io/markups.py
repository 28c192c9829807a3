"""Slicer's .mrk.json, with a curve for each branch."""

import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, staged_file
from VesselSuiteLib.io.grids import signs_to_ras
from VesselSuiteLib.io.lines import StoredLine, network_from_lines
from VesselSuiteLib.io.seeds import is_placed, mm_per_markup_unit
from VesselSuiteLib.io.spaces import signs_for_file
from VesselSuiteLib.network import Branch, Network

# Slicer knows a markups file by this name. Nothing is fetched.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)
_RADIUS_NAMES = ("radius", "maximuminscribedsphereradius")
# Ids go in the descriptions of a curve's two ends, which Slicer keeps when it saves the curve.
_END = re.compile(r"branch (-?\d+), node (-?\d+)(?:, (.+))?")
_DISPLAY = {"propertiesLabelVisibility": False, "pointLabelsVisibility": False, "glyphScale": 0.5}


def write_markups(network: Network, path: PathLike, system: str = "LPS") -> None:
    """Write the curves, with radii as SlicerVMTK reads them. The file appears whole or not."""
    curves = ",".join(
        "\n  " + json.dumps(_curve(network, branch, system)) for branch in network.branches
    )
    with staged_file(path) as scratch:
        scratch.write_bytes(f'{{"@schema": "{_SCHEMA}",\n "markups": [{curves}]}}\n'.encode())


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


def network_from_markups(document: Any, system: str | None) -> Network:
    """Join the curves of a parsed markups file. `system` is for those that state none."""
    notes: list[str] = []
    try:
        markups = list(document["markups"])
        curves = [one for one in markups if _kind(one) in ("curve", "closedcurve")]
        lines = [_line(curve, system, notes) for curve in curves]
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError(
            "it is not a markups file with three numbers for each point. Save it again from Slicer."
        ) from error
    if markups and not curves:
        raise InputError("it holds no curves, only other markups. Give centreline curves.")
    if others := len(markups) - len(curves):
        notes.append(f"Markups left out, as they are not curves: {others}.")
    return network_from_lines(lines, list(dict.fromkeys(notes)))


def _kind(markup: Any) -> str:
    return str(markup.get("type", "")).strip().lower()


def _line(curve: Any, system: str | None, notes: list[str]) -> StoredLine:
    points = curve.get("controlPoints") or []
    placed = [n for n, point in enumerate(points) if is_placed(point)]
    name = str(curve.get("name") or "")
    rows = np.zeros((len(placed), 5))
    for row, n in zip(rows, placed, strict=True):
        row[:3] = np.array(points[n]["position"], dtype=np.float64).reshape(3)
    rows[:, :3] *= signs_for_file(curve.get("coordinateSystem"), system, notes)
    for measurement in curve.get("measurements") or ():
        title = str(measurement.get("name")).strip().lower()
        values = measurement.get("controlPointValues")
        if values and title in (*_RADIUS_NAMES, "flags"):
            if len(values) != len(points):
                raise InputError(
                    f"the curve {name[:40]!r} has {len(points)} points but {len(values)} values "
                    f"of {measurement['name']}, as after points are added or deleted. "
                    "Export it again."
                )
            column = 4 if title == "flags" else 3
            rows[:, column] = np.array(values, dtype=np.float64).reshape(len(points))[placed]
    rows[:, :4] *= mm_per_markup_unit(curve)
    if _kind(curve) == "closedcurve":
        return StoredLine(np.vstack([rows, rows[:1]]), name)
    ends = [points[n].get("description") for n in placed[:1] + placed[-1:]]
    first, last = (_END.fullmatch(str(text).strip()) for text in ends or ("", ""))
    if not (first and last):
        return StoredLine(rows, name)
    ids = int(first[1]), int(first[2]), int(last[2])
    name = "" if name == f"Branch {ids[0]}" else name
    return StoredLine(rows, name, ids, (first[3] or "", last[3] or ""))
