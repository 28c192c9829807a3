"""The CSV files of a measurement."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.io.files import PathLike, staged_folder
from VesselSuiteLib.io.tables import Cell, write_table
from VesselSuiteLib.measure.flythrough import CameraPath
from VesselSuiteLib.measure.measurement import Measurement
from VesselSuiteLib.measure.morphometry import BranchMorphometry
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.stenosis.findings import Finding

TABLE_NAMES = (
    "sections.csv",
    "stenoses.csv",
    "widenings.csv",
    "gaps.csv",
    "branch_morphometry.csv",
    "network_morphometry.csv",
)

_DECIMALS = 4
_Columns = dict[str, Callable[[Finding], Cell]]

_PLACE: _Columns = {
    "r_mm": lambda one: one.position_mm[0],
    "a_mm": lambda one: one.position_mm[1],
    "s_mm": lambda one: one.position_mm[2],
    "length_mm": lambda one: one.length_mm,
}
_REMARKS: _Columns = {
    "flags": lambda one: describe_flags(one.flags),
    "notes": lambda one: " ".join(one.notes),
}


def labelled_findings(measurement: Measurement) -> dict[str, dict[str, Finding]]:
    """Label the stenoses S1 on, the widenings W1 on and the gaps in the signal G1 on.

    The keys are "stenosis", "widening" and "gap". Tables and report use the same labels.
    """
    groups = {
        "stenosis": [one for one in measurement.stenoses if one.gradable],
        "widening": list(measurement.widenings),
        "gap": [one for one in measurement.stenoses if not one.gradable],
    }
    return {
        kind: {f"{kind[0].upper()}{number}": one for number, one in enumerate(findings, start=1)}
        for kind, findings in groups.items()
    }


def describe_flags(flags: int) -> str:
    """Name the bits of a `SectionFlag`, with spaces between."""
    return " ".join(str(flag.name).lower() for flag in SectionFlag(flags))


def write_measure_tables(measurement: Measurement, folder: PathLike) -> None:
    """Write the files of `TABLE_NAMES`. They appear together or not at all."""
    names = {branch.id: branch.name for branch in measurement.network.branches}
    findings = labelled_findings(measurement)
    with staged_folder(folder) as scratch:
        sections, stenoses, widenings, gaps, branches, totals = (scratch / n for n in TABLE_NAMES)
        _write_sections(measurement.sections, names, sections)
        _write_findings(findings["stenosis"], names, _grades("stenosis"), stenoses)
        _write_findings(findings["widening"], names, _grades("widening"), widenings)
        _write_findings(findings["gap"], names, {}, gaps)
        first, *others = (field.name for field in dataclasses.fields(BranchMorphometry))
        rows = ({"name": names[key], **vars(one)} for key, one in measurement.branches.items())
        write_table([first, "name", *others], rows, branches, _DECIMALS)
        write_table(vars(measurement.totals), [vars(measurement.totals)], totals, _DECIMALS)


def write_route_sections(sections: Sections, path: PathLike) -> None:
    """Write one line's sections, with the columns of sections.csv but for the branch's."""
    columns = _section_columns(sections)
    write_table(columns, _rows(columns), path, _DECIMALS)


def write_camera_path(camera: CameraPath, path: PathLike) -> None:
    """Write a row for each place of the camera."""
    columns = {
        "distance_mm": camera.arc_mm,
        **_by_axis("{}_mm", camera.positions_mm),
        **_by_axis("focus_{}_mm", camera.focal_points_mm),
        **_by_axis("up_{}", camera.view_ups),
    }
    write_table(columns, _rows(columns), path, _DECIMALS)


def _grades(kind: str) -> _Columns:
    return {
        f"diameter_{kind}_percent": lambda one: one.diameter_percent,
        f"area_{kind}_percent": lambda one: one.area_percent,
        f"equivalent_diameter_{kind}_percent": lambda one: one.equivalent_diameter_percent,
        "uncertainty_percent": lambda one: one.uncertainty_percent,
        "min_diameter_mm": lambda one: one.min_diameter_mm,
        "max_diameter_mm": lambda one: one.max_diameter_mm,
        "equivalent_diameter_mm": lambda one: one.equivalent_diameter_mm,
        "area_mm2": lambda one: one.area_mm2,
        "reference": lambda one: one.reference,
        "reference_diameter_mm": lambda one: one.reference_diameter_mm,
        "reference_area_mm2": lambda one: one.reference_area_mm2,
    }


def _write_findings(
    findings: Mapping[str, Finding], names: Mapping[int, str], grades: _Columns, path: Path
) -> None:
    columns: _Columns = {
        "branch_id": lambda one: one.branch_id,
        "name": lambda one: None if one.branch_id is None else names[one.branch_id],
        **_PLACE,
        **grades,
        **_REMARKS,
    }
    rows = (
        {"finding": label, **{heading: read(one) for heading, read in columns.items()}}
        for label, one in findings.items()
    )
    write_table(["finding", *columns], rows, path, _DECIMALS)


def _write_sections(sections: Mapping[int, Sections], names: Mapping[int, str], path: Path) -> None:
    tables = {branch_id: _section_columns(one) for branch_id, one in sections.items()}
    rows = (
        {"branch_id": branch_id, "name": names[branch_id], **row}
        for branch_id, columns in tables.items()
        for row in _rows(columns)
    )
    write_table(["branch_id", "name", *next(iter(tables.values()), ())], rows, path, _DECIMALS)


def _section_columns(sections: Sections) -> dict[str, NDArray[Any]]:
    kinds, which = np.unique(sections.flags, return_inverse=True)
    return {
        "distance_mm": sections.frames.arc_mm,
        **_by_axis("{}_mm", sections.frames.centres_mm),
        "area_mm2": sections.areas_mm2,
        "equivalent_diameter_mm": sections.equivalent_diameters_mm,
        "min_diameter_mm": sections.min_diameters_mm,
        "max_diameter_mm": sections.max_diameters_mm,
        "diameter_error_mm": sections.diameter_errors_mm,
        "curvature_per_mm": sections.frames.curvatures_per_mm,
        "flags": np.array([describe_flags(flags) for flags in kinds.tolist()])[which],
    }


def _by_axis(heading: str, vectors: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    return {heading.format(axis): values for axis, values in zip("ras", vectors.T, strict=True)}


def _rows(columns: Mapping[str, NDArray[Any]]) -> Iterator[dict[str, Cell]]:
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))
