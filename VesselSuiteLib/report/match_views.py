"""Two matched networks in one pose, as SVG paths for templates/match.html."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.matching.changes import ChangeRow
from VesselSuiteLib.matching.result import Match
from VesselSuiteLib.report.views import VIEWS, View, thinned_mm

_WIDTH = 1000  # Of a view, in SVG units.
_MARGIN, _STEP = 60, 5
_THINNEST, _THICKEST = 3.5, 11.0


@dataclass(frozen=True)
class Stroke:
    """One scan's part of a row: its path, and a width that grows with its diameter."""

    row: ChangeRow
    path: str
    width: float


@dataclass(frozen=True)
class MatchView:
    """The strokes of A and of B from one side, the farthest first, in a box of SVG units."""

    view: View
    width: int
    height: int
    scans: tuple[list[Stroke], list[Stroke]]


def match_views(a: Network, b: Network, match: Match, rows: Sequence[ChangeRow]) -> list[MatchView]:
    """Move A onto B, and draw both from three sides at one scale."""
    networks = placed(a, match.transform), b
    points_mm = np.concatenate([one.points_mm for network in networks for one in network.branches])
    middle_mm = (points_mm.min(axis=0) + points_mm.max(axis=0)) / 2
    sizes_mm = np.ptp(points_mm, axis=0)
    units_per_mm = (_WIDTH - 2 * _MARGIN) / (float(sizes_mm.max()) or 1.0)
    height = max(round(sizes_mm[1:].max() * units_per_mm) + 2 * _MARGIN, _WIDTH // 3)
    views = [MatchView(view, _WIDTH, height, ([], [])) for view in VIEWS]
    for side, network in enumerate(networks):
        drawn = []
        for row in rows:
            if branches := [network.branch(one) for one in (row.a, row.b)[side].ids]:
                lines = [(thinned_mm(one, _STEP / units_per_mm) - middle_mm) for one in branches]
                radius_mm = np.concatenate([one.radii_mm for one in branches]).mean()
                width = float(np.clip(radius_mm * units_per_mm, _THINNEST, _THICKEST))
                drawn.append((row, lines, width, np.concatenate(lines).mean(axis=0)))
        for shown in views:
            to_screen = shown.view.screen_axes.T * (units_per_mm, -units_per_mm)
            towards = np.cross(*shown.view.screen_axes)
            for row, lines, width, _ in sorted(drawn, key=lambda item: item[3] @ towards):
                path = "".join(_path(one @ to_screen + (_WIDTH / 2, height / 2)) for one in lines)
                shown.scans[side].append(Stroke(row, path, width))
    return views


def _path(places: NDArray[np.float64]) -> str:
    whole = np.rint(places).astype(int)
    steps = " ".join(map(str, np.diff(whole, axis=0).ravel().tolist()))
    return f"M{whole[0, 0]} {whole[0, 1]}l{steps}"
