"""An atlas from three sides. Each ray shows the voxel in which most subjects have a vessel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.orientation import UNDEFINED
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.report.pictures import Picture, inline_picture
from VesselSuiteLib.report.projection import Projection, maximum_projection
from VesselSuiteLib.report.views import VIEWS

_WIDTH_PX, _MOST_HEIGHT_PX, _KEY_PX, _DPI = 1800, 900, 90, 100
_MARGIN_MM, _CLOSE_UP_MM = 6.0, 80.0
_INK = "0.9"


class AtlasViews:
    """Projections of an atlas that holds a subject, framed around its vessels.

    Parameters
    ----------
    atlas : Atlas
    values : mapping
        `Atlas.values` of all its voxels.
    """

    def __init__(self, atlas: Atlas, values: Mapping[str, Floats]) -> None:
        self._atlas, self._values, self._points_mm = atlas, values, atlas.positions_mm()
        # Among equally dense voxels, that of the wider vessel.
        self._order = np.lexsort((values["diameter"], values["density"]))
        self._box_mm = np.array([self._points_mm.min(axis=0), self._points_mm.max(axis=0)])
        self._whole = self._project(np.ones(len(self._order), bool))
        # One odd voxel must not dim all the others.
        self._top = float(np.quantile(values["density"], 0.999, method="higher"))
        self._strengths = np.minimum(values["density"] / self._top, 1.0)[:, None]

    def density(self) -> Picture:
        """Draw the greatest density along each ray."""
        return self._density(self._whole, self._box_mm, "The density from three sides")

    def close_up(self) -> Picture | None:
        """Draw the density around its peak, without what lies before and behind.

        In a head that is usually the circle of Willis. None if the whole is hardly larger.
        """
        if np.ptp(self._box_mm, axis=0).max() < 1.25 * _CLOSE_UP_MM:
            return None
        middle_mm = np.average(self._points_mm, axis=0, weights=self._values["density"] ** 4)
        box_mm = middle_mm + np.array([[-0.5], [0.5]]) * _CLOSE_UP_MM * np.array([1, 1, 0.75])
        inside = ((self._points_mm >= box_mm[0]) & (self._points_mm <= box_mm[1])).all(axis=1)
        if not inside.any():
            return None
        return self._density(self._project(inside), box_mm, "The densest part from three sides")

    def diameter(self) -> Picture:
        """Draw the mean diameter as a hue, and the density as brightness."""
        diameters_mm = self._values["diameter"]
        scale = ScalarMappable(Normalize(0, np.ceil(np.quantile(diameters_mm, 0.999))), "turbo")
        colours = scale.to_rgba(diameters_mm)[:, :3] * self._strengths**0.6
        figure = self._draw(self._whole, self._box_mm, colours)
        _draw_scale(figure, scale, "Mean diameter (mm)")
        return inline_picture(figure, "The mean diameter from three sides")

    def orientation(self) -> Picture:
        """Draw the direction in the colours of diffusion imaging, and the density as brightness."""
        colours = np.abs(self._values["direction"])
        colours = colours / colours.max(axis=1, keepdims=True)
        colours[:, :2] += (0.15, 0.3) * colours[:, 2:] * (1 - colours[:, :2])  # Pure blue is dark.
        colours[self._values["phi"] == UNDEFINED] = 0.6
        figure = self._draw(self._whole, self._box_mm, colours * self._strengths**0.6)
        key = {"left to right": "#f33", "front to back": "#3e3", "up and down": "#58f"}
        _draw_key(figure, {**key, "undefined": "0.6"})
        return inline_picture(figure, "The main direction from three sides")

    def under(
        self, network: Network, colours: Sequence[str], key: Mapping[str, str], description: str
    ) -> Picture:
        """Draw a network in the atlas's space over the density, with a colour for each branch."""
        points_mm = np.vstack([self._box_mm, *(branch.points_mm for branch in network.branches)])
        box_mm = np.array([points_mm.min(axis=0), points_mm.max(axis=0)])
        figure = self._draw(self._whole, box_mm, np.repeat(0.6 * self._strengths, 3, axis=1))
        for view, panel in zip(VIEWS, figure.axes, strict=True):
            lines = [branch.points_mm @ view.screen_axes.T for branch in network.branches]
            panel.add_collection(LineCollection(lines, colors=colours, linewidths=1.5), False)
        if key:
            _draw_key(figure, key)
        return inline_picture(figure, description)

    def _density(self, ranks: list[Projection], box_mm: Floats, description: str) -> Picture:
        scale = ScalarMappable(Normalize(0, self._top), "inferno")
        figure = self._draw(ranks, box_mm, scale.to_rgba(self._values["density"])[:, :3])
        _draw_scale(figure, scale, "Share of the subjects with a vessel")
        return inline_picture(figure, description)

    def _project(self, is_shown: NDArray[np.bool_]) -> list[Projection]:
        """Project ranks from 1, which tell for each ray the voxel that it shows."""
        reference, shown = self._atlas.reference, is_shown[self._order]
        ranks = np.zeros(reference.shape, np.int32)
        ranks.ravel()[self._atlas.voxels[self._order[shown]]] = np.flatnonzero(shown) + 1
        volume = Volume(ranks, reference.ijk_to_ras)
        return [maximum_projection(volume, view.screen_axes) for view in VIEWS]

    def _draw(self, ranks: list[Projection], box_mm: Floats, colours: Floats) -> Figure:
        by_rank = np.vstack([np.zeros(3), colours[self._order]]).clip(0, 1)
        figure, panels = _lay_out(box_mm)
        for projection, panel in zip(ranks, panels, strict=True):
            pixels = by_rank.take(np.nan_to_num(projection.pixels).astype(int), 0, mode="clip")
            placing = Affine2D(projection.pixel_to_screen) + panel.transData
            panel.imshow(pixels, interpolation="bilinear", aspect="auto", transform=placing)
        return figure


def _lay_out(box_mm: Floats) -> tuple[Figure, list[Axes]]:
    """Place the three views side by side at one scale."""
    corners_mm = np.array([box_mm @ view.screen_axes.T for view in VIEWS])
    middles_mm, sizes_mm = corners_mm.mean(axis=1), np.ptp(corners_mm, axis=1) + 2 * _MARGIN_MM
    total_mm, height_mm = sizes_mm[:, 0].sum(), sizes_mm[:, 1].max()
    px_per_mm = min(_WIDTH_PX / total_mm, _MOST_HEIGHT_PX / height_mm)
    height_px = max(round(height_mm * px_per_mm), 200)
    figure = Figure((_WIDTH_PX / _DPI, (height_px + _KEY_PX) / _DPI), _DPI, facecolor="black")
    bottom, left, panels = _KEY_PX / (height_px + _KEY_PX), 0.0, []
    for view, middle_mm, width in zip(VIEWS, middles_mm, sizes_mm[:, 0] / total_mm, strict=True):
        panel = figure.add_axes((left, bottom, width, 1 - bottom))
        half_mm = np.array([width * _WIDTH_PX, height_px]) / px_per_mm / 2
        across, up = np.column_stack([middle_mm - half_mm, middle_mm + half_mm])
        panel.set(xlim=across, ylim=up, autoscale_on=False)
        panel.set_axis_off()
        places = ((0.03, 0.5), (0.97, 0.5), (0.5, 0.03), (0.5, 0.97))
        style: dict[str, Any] = {"color": _INK, "size": 14, "transform": panel.transAxes}
        for (x, y), letter in zip(places, view.sides, strict=True):
            panel.text(x, y, letter, ha="center", va="center", **style)
        panel.text(0.02, 0.97, view.title, va="center", **style)
        panels.append(panel)
        left += width
    return figure, panels


def _draw_scale(figure: Figure, scale: ScalarMappable, title: str) -> None:
    height_px = figure.bbox.height
    bar = figure.add_axes((0.42, 45 / height_px, 0.35, 18 / height_px))
    figure.colorbar(scale, bar, orientation="horizontal")
    bar.tick_params(colors=_INK, labelsize=14)
    figure.text(0.41, 54 / height_px, title, color=_INK, size=15, ha="right", va="center")


def _draw_key(figure: Figure, key: Mapping[str, Any]) -> None:
    lines = [Line2D([], [], color=colour, linewidth=5) for colour in key.values()]
    style: dict[str, Any] = {"labelcolor": _INK, "frameon": False, "fontsize": 15}
    figure.legend(lines, list(key), loc="lower center", ncols=len(key), **style)
