"""Seed files: Slicer's markups, or a table."""

from pathlib import Path
from typing import Any

import numpy as np

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.grids import signs_to_ras
from VesselSuiteLib.io.seed_tables import seeds_from_table
from VesselSuiteLib.io.text import parse_json, read_text
from VesselSuiteLib.tracking.parameters import Seed

_MM_PER_UNIT = {"mm": 1.0, "um": 0.001}
_IS_PLACED = {"defined": True, "undefined": False, "preview": False, "missing": False}


def read_seeds(path: PathLike) -> list[Seed]:
    """Read seeds, in RAS millimetres whatever system the file states.

    Parameters
    ----------
    path : path-like
        Slicer's .mrk.json, where a line is a seed with a direction; Slicer's .fcsv or .csv; or any
        table with a position, and perhaps a direction, in each row.

    Raises
    ------
    InputError
        If the file is missing, malformed or holds no seed.
    """
    path = Path(path)
    with reading(path):
        text = read_text(path)
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            seeds = _seeds_from_markups_file(parse_json(text))
        else:
            seeds = seeds_from_table(text, is_fcsv=path.suffix.lower() == ".fcsv")
        if not seeds:
            raise InputError("it holds no seeds. Give at least one point, as R A S.")
    return seeds


def seeds_from_points(points_mm: Any, *, is_line: bool) -> list[Seed]:
    """Turn a markup's placed RAS points into seeds. A line is one, aimed at its second point."""
    if not is_line or len(points_mm) < 2:
        return [Seed(point) for point in points_mm]
    return [Seed(points_mm[0], np.subtract(points_mm[1], points_mm[0]).tolist())]


def mm_per_markup_unit(markup: Any) -> float:
    """Return the size of the unit that a markup states."""
    unit = markup.get("coordinateUnits", "mm")
    unit = (unit[0] if isinstance(unit, list) else unit).strip().lower()  # A list is a UCUM code.
    if unit not in _MM_PER_UNIT:
        raise InputError(f"its unit is {unit!r}. Save it in millimetres.")
    return _MM_PER_UNIT[unit]


def is_placed(point: Any) -> bool:
    """Tell whether a control point of a markup has a position."""
    return _IS_PLACED[point.get("positionStatus", "defined").strip().lower()]


def _seeds_from_markups_file(document: Any) -> list[Seed]:
    try:
        return [seed for markup in document["markups"] for seed in _seeds_from_markup(markup)]
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(
            "it is not a markups file with three numbers for each point. Save it again from Slicer."
        ) from error


def _seeds_from_markup(markup: Any) -> list[Seed]:
    kind = markup.get("type", "Fiducial").strip().lower()
    if kind not in ("fiducial", "line", "curve", "closedcurve"):
        raise InputError(f"a markup of type {markup['type']} is not a seed. Use points or lines.")
    to_ras_mm = signs_to_ras(markup.get("coordinateSystem", "LPS")) * mm_per_markup_unit(markup)
    points_mm = [
        (np.array(point["position"], dtype=np.float64).reshape(3) * to_ras_mm).tolist()
        for point in markup.get("controlPoints", ())
        if is_placed(point)
    ]
    return seeds_from_points(points_mm, is_line=kind == "line")
