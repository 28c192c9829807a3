"""Grades and areas on phantoms, through `track` and then `measure`."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from Testing.benchmarks.processes import in_parallel
from Testing.benchmarks.tables import figure_table
from VesselSuiteLib.measure.measurement import measure_network
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteLib.measure.sections.result import SectionFlag
from VesselSuiteLib.phantoms import imaging, shapes
from VesselSuiteLib.phantoms.catalog import scanner_tree
from VesselSuiteLib.phantoms.lesions import Fork, Lesion, diseased_vessel
from VesselSuiteLib.phantoms.phantom import seed_in
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.tracking.tracker import track


class Case(NamedTuple):
    """Lesions, the points that a grade may be out, `diseased_vessel`'s options, and the row."""

    lesions: list[Lesion]
    tolerance: float = 3.0
    options: dict | None = None
    reference: str = "nascet"
    group: str = "other shapes and places"


CASES = {
    "0%": Case([]),
    **{f"{n}%": Case([Lesion(n)], 2.0, group="35, 55 and 75%") for n in (35, 55, 75)},
    "90%": Case([Lesion(90)], 5.0, group="90%"),
    "eccentric 55%": Case([Lesion(55, shape="eccentric")]),
    "eccentric 75%": Case([Lesion(75, shape="eccentric")]),
    "oval 35%": Case([Lesion(35, shape="oval")]),
    "oval 55%": Case([Lesion(55, shape="oval")]),
    "flat 50%": Case([Lesion(50, shape="flat")]),
    "past a fork": Case([Lesion(55, 28.0, 10.0)], options={"fork": Fork(20.0, 4.5)}),
    "before a twig": Case([Lesion(55, 25.0)], options={"fork": Fork(35.0, 1.8)}),
    "healthy fork": Case([], options={"fork": Fork(30.0, 4.8)}),
    "two in a row": Case([Lesion(65, 22.0, 12.0), Lesion(45, 37.0, 12.0)]),
    "short, 6 mm": Case([Lesion(55, length_mm=6.0)]),
    "long, 40 mm": Case([Lesion(55, 45.0, 40.0)], options={"length_mm": 90.0}),
    "taper to 3 mm": Case([], options={"end_diameter_mm": 3.0}),
    "55% in a taper": Case([Lesion(55)], 3.0, {"end_diameter_mm": 4.0}, "interpolated"),
    "widening of 70%": Case([Lesion(-70)], 4.0, group="a widening of 70%"),
}
GRIDS_MM = ((0.45, 0.45, 0.8), (0.5, 0.5, 0.5), (0.4, 0.4, 1.2), (1.0, 1.0, 1.0))


def case_figures(name: str, random_seed: int = 0) -> list[Figure]:
    """Count the false or missed findings of one case, and give each grade's error."""
    case = CASES[name]
    phantom, places_mm = diseased_vessel(
        case.lesions, random_seed=random_seed, **(case.options or {})
    )
    network = track(phantom.volume, phantom.seeds)
    found = measure_network(
        phantom.volume, network, MeasureParameters(reference=case.reference)
    ).findings
    figures = [Figure("findings too many or too few", abs(len(found) - len(case.lesions)), "=", 0)]
    for lesion, place_mm in zip(case.lesions, places_mm, strict=True):
        kind = "stenosis" if lesion.percent > 0 else "widening"
        near = [f for f in found if f.kind == kind and math.dist(f.position_mm, place_mm) < 4.0]
        error = abs(near[0].diameter_percent - abs(lesion.percent)) if near else math.nan
        figures.append(Figure(f"grade out by, points: {case.group}", error, "≤", case.tolerance))
        if lesion.percent >= 90:
            flagged = sum(SectionFlag.UNRESOLVED in one.flags for one in near)
            figures.append(Figure(f"flagged as unresolved: {name}", flagged, "=", 1))
    return figures


def tree_figure(random_seed: int) -> Figure:
    """Count the findings of 30% or more in a healthy tree. Every other tree tapers."""
    phantom = scanner_tree(random_seed, taper=bool(random_seed % 2))
    found = measure_network(phantom.volume, track(phantom.volume, phantom.seeds)).findings
    count = sum(not one.diameter_percent < 30 for one in found)
    return Figure("findings of 30% or more in a healthy tree", count, "=", 0)


def area_figure(spacing_mm, tilt_count: int) -> Figure:
    """Give the worst error of a tube's mean area, 4 and 8 voxels wide, at random tilts."""
    rng, errors = np.random.default_rng(0), []
    for voxels in (4, 8):
        radius_mm = voxels * math.prod(spacing_mm) ** (1 / 3) / 2
        for _ in range(tilt_count):
            half_mm = Rotation.random(random_state=rng).apply([8 * radius_mm, 0, 0])
            truth = shapes.network_of([shapes.tube(shapes.line(-half_mm, half_mm), radius_mm)])
            volume = imaging.scan(imaging.solid_lumen(truth, rng, spacing_mm), rng)
            measured = measure_network(
                volume, track(volume, [seed_in(truth, rng)])
            ).sections.values()
            areas_mm2 = np.concatenate([one.areas_mm2[one.flags == 0] for one in measured])
            errors.append(abs(areas_mm2.mean() / (math.pi * radius_mm**2) - 1))
    voxel = " x ".join(f"{edge:g}" for edge in spacing_mm)
    return Figure(f"mean area out by, %: voxels of {voxel} mm", 100 * np.max(errors), "≤", 3.0)


def phantom_grades(settings):
    """Give the range of each figure over its cases and their draws."""
    draws = settings.draws
    calls = [(case_figures, name, draw) for name in CASES for draw in range(draws)]
    calls += [(tree_figure, random_seed) for random_seed in range(2 * draws)]
    calls += [(area_figure, spacing_mm, draws) for spacing_mm in GRIDS_MM]
    rows = {}
    for figure in itertools.chain(*in_parallel(_figures_of, calls, settings.jobs)):
        rows.setdefault(figure.name, []).append(figure)
    yield figure_table("Phantoms", rows.values())


def _figures_of(call):
    function, *arguments = call
    figures = function(*arguments)
    return [figures] if isinstance(figures, Figure) else figures
