"""Seed files: Slicer's markups, or a table."""

from pathlib import Path
from typing import Any

import numpy as np

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.cells import MAX_TABLE_MEGABYTES
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.json_records import parse_json
from VesselSuiteLib.io.points.markups import CURVES, Markup, markups_in
from VesselSuiteLib.io.points.seed_tables import seeds_from_table
from VesselSuiteLib.io.spaces import SLICER_DEFAULT, signs_to_ras
from VesselSuiteLib.io.text import quoted, read_text
from VesselSuiteLib.tracking.parameters import Seed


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
        text = read_text(path, MAX_TABLE_MEGABYTES)
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            seeds = [seed for one in markups_in(parse_json(text)) for seed in _seeds_of(one)]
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


def _seeds_of(markup: Markup) -> list[Seed]:
    if markup.kind not in ("fiducial", "line", *CURVES):
        raise InputError(
            f"a markup of type {quoted(markup.record['type'])} is not a seed. Use points or lines."
        )
    signs = signs_to_ras(SLICER_DEFAULT if markup.system is None else markup.system)
    return seeds_from_points((markup.positions_mm * signs).tolist(), is_line=markup.kind == "line")
