"""The pictures by which a stretch of vessel is checked: along it, and across it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from VesselSuiteLib.core.network import runs
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.measure.reformats import (
    Reformat,
    curved_reformat,
    section_reformat,
    straightened_reformat,
)
from VesselSuiteLib.measure.sections.frames import Frames
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections

FINDING_COLOUR, REFERENCE_COLOUR, WIDENING_COLOUR = "#ff6b5e", "#4fd18b", "#d9a0ff"
_WALL_COLOUR, _DIAMETER_COLOUR, _INK = "#ffb700", "#62b8ff", "0.85"
_DPI, _WIDTH_PX, _SIZE_PT, _LETTER_PX = 130, 1500, 9, 10
_LEFT_PX, _PLOT_WIDTH_PX, _GAP_PX = 85, 1390, 10
_STRIP_PX, _PLOT_PX = (110, 240), 260
_DOUBTS = {
    "junction": (SectionFlag.JUNCTION, "#3b4350"),
    "no lumen seen": (SectionFlag.GAP, "#6a1f63"),
    "uncertain, tip or image edge": (
        SectionFlag.UNCERTAIN | SectionFlag.TIP | SectionFlag.IMAGE_EDGE,
        "#43391c",
    ),
}


@dataclass(frozen=True)
class Mark:
    """A section to point out."""

    index: int
    label: str
    colour: str


class Stretch:
    """Sections `first` to `last` of a line, or more to fill a picture, in one grey window."""

    def __init__(self, volume: Volume, sections: Sections, first: int, last: int) -> None:
        self._volume, self._sections = volume, sections
        widest_mm = np.nan_to_num(sections.max_diameters_mm[first : last + 1]).max()
        self._width_mm = max(1.8 * float(widest_mm), 12 * volume.voxel_mm)
        arc_mm = sections.frames.arc_mm
        filling_mm = self._width_mm * _PLOT_WIDTH_PX / _STRIP_PX[1]
        missing = math.ceil((filling_mm - arc_mm[last] + arc_mm[first]) / arc_mm[-1] * len(arc_mm))
        count = last + 1 - first + max(missing, 0)
        first = max(min(first - max(missing, 0) // 2, len(arc_mm) - count), 0)
        self._shown = slice(first, first + count)
        self._frames = Frames(*(values[self._shown] for values in vars(sections.frames).values()))
        pixels = straightened_reformat(volume, self._frames, self._width_mm).pixels
        seen = pixels[np.isfinite(pixels)]
        black, white = np.percentile(seen, [2, 99.8]) if len(seen) else (0.0, 1.0)
        self._window = black, max(white, black + 1e-6 * (abs(black) or 1))

    def draw_along(
        self,
        marks: Sequence[Mark],
        reference_mm: NDArray[np.float64] | None = None,
        *,
        widest: bool = False,
    ) -> Figure:
        """Plot the diameter over two straightened reformats.

        `reference_mm` is the (M, 2) distances and diameters of a line to compare with. The least
        diameter is drawn boldest, as grades come from it; with `widest`, the greatest.
        """
        arc_mm, wide_px = self._frames.arc_mm, _PLOT_WIDTH_PX
        px_per_mm = min(wide_px / np.ptp(arc_mm), _STRIP_PX[1] / self._width_mm)
        strip_px = max(self._width_mm * px_per_mm, _STRIP_PX[0])
        figure = _dark_figure(70 + 2 * (strip_px + _GAP_PX) + _PLOT_PX + 75)
        plot, *strips = (
            _add_panel(figure, _LEFT_PX, 70 + row * (strip_px + _GAP_PX), wide_px, high_px)
            for row, high_px in ((2, _PLOT_PX), (1, strip_px), (0, strip_px))
        )
        self._plot_diameters(plot, reference_mm, widest)
        high_mm = strip_px / px_per_mm
        for axis, strip in enumerate(strips):
            cut = straightened_reformat(self._volume, self._frames, high_mm, angle_deg=90 * axis)
            self._show(strip, cut)
            across_mm = self._sections.contours_mm[self._shown, :, axis]
            for wall_mm in (across_mm.min(axis=1), across_mm.max(axis=1)):
                strip.plot(
                    arc_mm, wall_mm, color=_WALL_COLOUR, linewidth=1.1, linestyle=(0, (1, 2))
                )
            strip.set(ylim=(-high_mm / 2, high_mm / 2), yticks=[])
            strip.set_ylabel(f"{90 * axis}°", color=_INK, size=_SIZE_PT)
        for mark in marks:
            at_mm = self._sections.frames.arc_mm[mark.index]
            plot.axvline(at_mm, color=mark.colour, linewidth=1.1)
            for strip in strips:  # Short, so that they hide nothing of the lumen.
                strip.axvline(at_mm, 0.0, 0.12, color=mark.colour)
                strip.axvline(at_mm, 0.88, 1.0, color=mark.colour)
        middle_mm, half_mm = (arc_mm[0] + arc_mm[-1]) / 2, wide_px / px_per_mm / 2
        free_px = 0.0
        for mark in sorted(marks, key=lambda mark: mark.index):  # Labels give way to each other.
            at_px = (self._sections.frames.arc_mm[mark.index] - middle_mm + half_mm) * px_per_mm
            half_px = _LETTER_PX * (len(mark.label) + 1) / 2
            at_px = max(at_px, free_px + half_px)
            free_px = at_px + half_px
            _write(plot, mark.label, (at_px / wide_px, 1.03), mark.colour)
        for panel in (plot, *strips):
            panel.set_xlim(middle_mm - half_mm, middle_mm + half_mm)
        for panel in (plot, strips[0]):
            panel.set_xticks([])
        ticks_mm = strips[-1].get_xticks()
        strips[-1].set_xticks(ticks_mm[(ticks_mm >= arc_mm[0]) & (ticks_mm <= arc_mm[-1])])
        strips[-1].set_xlabel("Distance along the vessel (mm)", color=_INK, size=_SIZE_PT)
        return figure

    def draw_across(self, marks: Sequence[Mark]) -> Figure:
        """Show the marked sections at one scale, and then the curved reformat."""
        side_px = (_WIDTH_PX - _GAP_PX) / 4.4 - _GAP_PX
        figure = _dark_figure(side_px + 90)
        for column, mark in enumerate(marks):
            panel = _add_panel(figure, _GAP_PX + column * (side_px + _GAP_PX), 45, side_px, side_px)
            self._show_section(panel, mark)
        left_px = _GAP_PX + len(marks) * (side_px + _GAP_PX)
        panel = _add_panel(figure, left_px, 45, _WIDTH_PX - _GAP_PX - left_px, side_px)
        self._show_curved(panel, marks, (_WIDTH_PX - _GAP_PX - left_px) / side_px)
        return figure

    def draw_curved(self, marks: Sequence[Mark]) -> Figure:
        """Show the curved reformat from two sides."""
        wide_px, high_px = (_WIDTH_PX - 3 * _GAP_PX) / 2, 440
        figure = _dark_figure(high_px + 60)
        for column in range(2):
            panel = _add_panel(figure, _GAP_PX + column * (wide_px + _GAP_PX), 15, wide_px, high_px)
            self._show_curved(panel, marks, wide_px / high_px, 90 * column)
        return figure

    def _plot_diameters(
        self, plot: Axes, reference_mm: NDArray[np.float64] | None, widest: bool
    ) -> None:
        sections, shown, arc_mm = self._sections, self._shown, self._frames.arc_mm
        half_step_mm = (arc_mm[1] - arc_mm[0]) / 2
        least_mm, most_mm = sections.min_diameters_mm[shown], sections.max_diameters_mm[shown]
        graded_mm, name = (most_mm, "greatest") if widest else (least_mm, "least")
        plot.plot(arc_mm, graded_mm, color=_DIAMETER_COLOUR, label=f"{name} diameter")
        band: dict[str, Any] = {"color": _DIAMETER_COLOUR, "alpha": 0.3, "linewidth": 0}
        plot.fill_between(arc_mm, least_mm, most_mm, label="least to greatest", zorder=1.5, **band)
        if reference_mm is not None:
            plot.plot(*reference_mm.T, "--", color=REFERENCE_COLOUR, label="reference")
        limit: dict[str, Any] = {"color": "0.6", "linestyle": ":", "linewidth": 1}
        plot.axhline(sections.resolution_mm, label="limit of resolution", **limit)
        for label, (flags, colour) in _DOUBTS.items():
            for number, (first, last) in enumerate(runs(sections.flagged(flags)[shown])):
                span_mm = arc_mm[first] - half_step_mm, arc_mm[last] + half_step_mm
                plot.axvspan(*span_mm, color=colour, linewidth=0, label=None if number else label)
        plot.set_ylim(0, 1.05 * plot.get_ylim()[1])
        plot.set_ylabel("Diameter (mm)", color=_INK, size=_SIZE_PT)
        plot.grid(axis="y", color="0.2", linewidth=0.5)
        plot.set_axisbelow(True)
        key = {"frameon": False, "labelcolor": _INK, "fontsize": _SIZE_PT - 1, "borderpad": 0}
        plot.legend(loc="lower left", bbox_to_anchor=(0, 1.13), ncols=7, columnspacing=1.2, **key)

    def _show_section(self, panel: Axes, mark: Mark) -> None:
        sections, half_mm = self._sections, self._width_mm / 2
        cut = section_reformat(self._volume, sections.frames, mark.index, 2 * half_mm, half_mm / 60)
        self._show(panel, cut)
        contour_mm = sections.contours_mm[mark.index]
        panel.fill(*contour_mm.T, fill=False, edgecolor=_WALL_COLOUR, linewidth=1)
        panel.set(xlim=(-half_mm, half_mm), ylim=(-half_mm, half_mm), xticks=[], yticks=[])
        panel.spines[:].set_color(mark.colour)
        area_mm2 = sections.areas_mm2[mark.index]
        least_mm = sections.min_diameters_mm[mark.index]
        most_mm = sections.max_diameters_mm[mark.index]
        size = f"{least_mm:.2f} \N{MULTIPLICATION SIGN} {most_mm:.2f} mm, {area_mm2:.2f} mm²"
        _write(panel, mark.label, (0.5, 1.03), mark.colour)
        _write(panel, size if math.isfinite(area_mm2) else "no lumen seen", (0.5, -0.1))
        _draw_scale_bar(panel)

    def _show_curved(
        self, panel: Axes, marks: Sequence[Mark], aspect: float, angle_deg: float = 0.0
    ) -> None:
        # A long vessel has more voxels than the panel has pixels.
        span_mm = float(np.linalg.norm(np.ptp(self._frames.centres_mm, axis=0)))
        finest_mm = float(self._volume.spacing_mm.min())
        pixel_mm = max(finest_mm / 2, self._width_mm / 100, span_mm / panel.bbox.width)
        cut = curved_reformat(
            self._volume, self._frames, 2 * self._width_mm, pixel_mm, angle_deg=angle_deg
        )
        self._show(panel, cut)
        half_mm = max(np.ptp(cut.x_mm) / aspect, np.ptp(cut.y_mm) - self._width_mm) / 2
        x_mm, y_mm = cut.x_mm.mean(), cut.y_mm.mean()
        panel.set_xlim(x_mm - half_mm * aspect, x_mm + half_mm * aspect)
        panel.set(ylim=(y_mm - half_mm, y_mm + half_mm), xticks=[], yticks=[])
        onward = np.gradient(cut.line_mm, axis=0)
        for mark in marks:
            index = mark.index - self._shown.start
            sideways = onward[index, ::-1] * (-1, 1) / (np.linalg.norm(onward[index]) or 1.0)
            for shares in ((0.3, 0.45), (-0.3, -0.45)):
                tick_mm = cut.line_mm[index] + np.outer(shares, sideways) * self._width_mm
                panel.plot(*tick_mm.T, color=mark.colour)
        _write(panel, f"curved reformat, {angle_deg:g}°", (0.5, 1.03))
        _draw_scale_bar(panel)

    def _show(self, panel: Axes, cut: Reformat) -> None:
        left, right, bottom, top = (
            float(axis_mm[end] + side * (axis_mm[1] - axis_mm[0]))
            for axis_mm in (cut.x_mm, cut.y_mm)
            for end, side in ((0, -0.5), (-1, 0.5))
        )
        black, white = self._window
        panel.imshow(
            np.nan_to_num(cut.pixels, nan=black),
            "gray",
            vmin=black,
            vmax=white,
            origin="lower",
            aspect="auto",
            interpolation="bilinear",
            interpolation_stage="data",
            extent=(left, right, bottom, top),
        )


def _dark_figure(height_px: float) -> Figure:
    return Figure((_WIDTH_PX / _DPI, round(height_px) / _DPI), dpi=_DPI, facecolor="black")


def _add_panel(figure: Figure, left: float, bottom: float, wide: float, high: float) -> Axes:
    """Add axes at a place in pixels."""
    x, y = figure.bbox.size
    panel = figure.add_axes((left / x, bottom / y, wide / x, high / y), facecolor="black")
    panel.spines[:].set_color("0.3")
    panel.tick_params(colors=_INK, labelsize=_SIZE_PT)
    return panel


def _write(panel: Axes, text: str, place: tuple[float, float], colour: str = _INK) -> None:
    panel.text(*place, text, color=colour, size=_SIZE_PT, ha="center", transform=panel.transAxes)


def _draw_scale_bar(panel: Axes) -> None:
    width_mm = float(np.ptp(panel.get_xlim()))
    decade_mm = 10.0 ** math.floor(math.log10(width_mm / 4))
    length_mm = max(step * decade_mm for step in (1, 2, 5) if step * decade_mm <= width_mm / 3.99)
    share = length_mm / width_mm
    panel.fill_between([0.02, 0.12 + share], 0.02, 0.12, color="black", transform=panel.transAxes)
    panel.plot([0.07, 0.07 + share], [0.04, 0.04], color="white", transform=panel.transAxes)
    _write(panel, f"{length_mm:g} mm", (0.07 + share / 2, 0.06), "white")
