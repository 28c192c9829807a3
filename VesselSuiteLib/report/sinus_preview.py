"""preview.png of the sinus: the midline, the midplane from two sides, its areas and sections."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib.anatomy.sinus.result import Sinus
from VesselSuiteLib.core.geometry import Floats, normalised
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.report.pictures import save_png

SECTION_COUNT = 8
_SECTION_MM, _SLAB_MM, _MARGIN_MM = 32.0, 8.0, 25.0
_INK, _BLOOD, _WALL, _PLANE, _DROPOUT = "0.9", "#ff5a3c", "#3cd2ff", "yellow", "magenta"
_WIDTH_IN, _TOP_ROW_IN, _SECTION_ROW_IN = 18.0, 6.0, 2.5


def write_sinus_preview(found: Sinus, path: PathLike) -> None:
    """Outline the blood and the wall on the images, and save a PNG."""
    save_png(draw_sinus_preview(found), path)


def draw_sinus_preview(found: Sinus) -> Figure:
    """Make the figure. Its axes: midline, axial, coronal, areas, then each image's sections."""
    images = {"Angiogram": found.angiogram} | ({"Anatomy": found.anatomy} if found.anatomy else {})
    height_in = _TOP_ROW_IN + _SECTION_ROW_IN * len(images)
    figure = Figure((_WIDTH_IN, height_in), dpi=100, facecolor="black")
    split = 1 - _TOP_ROW_IN / height_in
    top = figure.add_gridspec(
        2, 3, width_ratios=(8, 3, 5), left=0.02, right=0.99, top=0.95, bottom=split + 0.06
    )
    points_mm = found.network.branches[0].points_mm
    shares = (np.arange(SECTION_COUNT) + 0.5) / SECTION_COUNT
    chosen = np.searchsorted(found.arc_mm, shares * found.arc_mm[-1])
    right = np.array(found.midplane.normal)
    up = _square_to(np.array([0.0, 0.0, 1.0]), right)
    front = np.cross(up, right)
    middle_mm = (points_mm.min(axis=0) + points_mm.max(axis=0)) / 2
    middle_mm -= right * ((middle_mm - found.midplane.point_mm) @ right)
    windows = {name: _window(image, points_mm) for name, image in images.items()}

    midline = figure.add_subplot(top[:, 0])
    screen = np.array([-front, up])
    size_mm = 2 * (np.abs((points_mm - middle_mm) @ screen.T).max(axis=0) + _MARGIN_MM)
    view = _View(middle_mm, screen, size_mm, 0.6, _SLAB_MM)
    view.draw(midline, found.angiogram, windows["Angiogram"], found)
    _title(midline, f"Midline, front at the left: the brightest within {_SLAB_MM:g} mm")
    for number, (x, y) in enumerate((points_mm[chosen] - middle_mm) @ screen.T, start=1):
        midline.text(0.86 * x, y - 0.14 * (y + size_mm[1] / 3), str(number), color=_PLANE, size=13)
    for place, name, along in ((top[0, 1], "Axial", front), (top[1, 1], "Coronal", up)):
        panel, shown = figure.add_subplot(place), [*images][-1]
        view = _View(middle_mm, np.array([-right, along]), (170.0, size_mm[int(along is up)]), 0.8)
        view.draw(panel, images[shown], windows[shown], found)
        panel.axvline(0, color=_PLANE, linewidth=0.8, linestyle=(0, (4, 6)))
        _title(panel, f"{name}, with the midplane")
    _draw_areas(figure.add_subplot(top[:, 2]), found, chosen)

    below = figure.add_gridspec(
        len(images), SECTION_COUNT, left=0.025, right=0.99, top=split - 0.03, bottom=0.01
    )
    below.update(wspace=0.04, hspace=0.04)
    tangents = np.gradient(ndimage.gaussian_filter1d(points_mm, 3, axis=0, mode="nearest"), axis=0)
    for row, (name, image) in enumerate(images.items()):
        for column, index in enumerate(chosen):
            tangent = normalised(tangents[index])
            across = _square_to(right, tangent)
            screen = np.array([-across, np.cross(tangent, across)])
            panel = figure.add_subplot(below[row, column])
            view = _View(points_mm[index], screen, (_SECTION_MM, _SECTION_MM), 0.25)
            view.draw(panel, image, windows[name], found)
            if not row:
                _title(panel, f"{column + 1}: {found.blood_areas_mm2[index]:.0f} mm² of blood")
            if not column:
                panel.set_ylabel(f"{name}, {_SECTION_MM:g} mm", color=_INK, size=12)
    return figure


class _View:
    """A rectangle in the patient, whose pixels take the brightest within `slab_mm` of it."""

    def __init__(
        self,
        centre_mm: Floats,
        screen_axes: Floats,
        size_mm: Floats | tuple[float, float],
        pixel_mm: float,
        slab_mm: float = 0.0,
    ) -> None:
        self.x_mm, self.y_mm = (np.arange(-size / 2, size / 2, pixel_mm) for size in size_mm)
        depths_mm = np.arange(-slab_mm, slab_mm + 0.5)
        offsets_mm = np.stack(np.meshgrid(self.x_mm, self.y_mm, depths_mm), axis=-1)
        self.points_mm = centre_mm + offsets_mm @ np.vstack([screen_axes, np.cross(*screen_axes)])

    def draw(self, panel: Axes, image: Volume, window: Floats, found: Sinus) -> None:
        panel.imshow(
            values_at(image, self.points_mm, outside=window[0]).max(axis=-1),
            cmap="gray",
            vmin=window[0],
            vmax=window[1],
            origin="lower",
            extent=(self.x_mm[0], self.x_mm[-1], self.y_mm[0], self.y_mm[-1]),
        )
        panel.set(xticks=[], yticks=[])
        for mask, colour in ((found.sinus, _WALL), (found.blood, _BLOOD)):
            if mask is None:
                continue
            inside = values_at(mask, self.points_mm, outside=0.0).max(axis=-1)
            if inside.max() > 0.5:
                panel.contour(self.x_mm, self.y_mm, inside, [0.5], colors=colour, linewidths=1.1)


def _window(image: Volume, points_mm: Floats) -> Floats:
    """Span the greys of the sinus and of what lies around it."""
    offsets_mm = np.random.default_rng(0).normal(0, _SLAB_MM, (40, 1, 3))
    greys = values_at(image, points_mm + offsets_mm, outside=np.nan)
    return np.asarray(np.nanpercentile(greys, [1, 99.7]), np.float64)


def _draw_areas(panel: Axes, found: Sinus, chosen: NDArray[np.intp]) -> None:
    panel.set_facecolor("black")
    if found.sinus_areas_mm2 is not None:
        label = f"blood and wall, {found.sinus_ml:.1f} ml"
        panel.plot(found.arc_mm, found.sinus_areas_mm2, color=_WALL, label=label)
    label = f"blood, {found.blood_ml:.1f} ml" + ("" if found.sinus else " (no T1, so no wall)")
    panel.plot(found.arc_mm, found.blood_areas_mm2, color=_BLOOD, label=label)
    panel.set_ylim(0, 1.25 * panel.get_ylim()[1])
    bridged = found.network.branches[0].flags & np.uint8(PointFlag.BRIDGED)
    if bridged.any():
        heights = np.where(bridged, panel.get_ylim()[1], np.nan)
        panel.fill_between(found.arc_mm, heights, color=_DROPOUT, alpha=0.3, label="no flow signal")
    for number, index in enumerate(chosen, start=1):
        panel.text(found.arc_mm[index], 1, str(number), color=_PLANE, size=12, ha="center")
    panel.spines[:].set_color("0.4")
    panel.tick_params(colors=_INK)
    panel.set_xlabel("Distance from the front end (mm)", color=_INK, size=12)
    panel.legend(loc="upper left", facecolor="black", labelcolor=_INK, fontsize=12)
    _title(panel, "Area (mm²)")


def _title(panel: Axes, text: str) -> None:
    panel.set_title(text, color=_INK, size=12)


def _square_to(vector: Floats, unit: Floats) -> Floats:
    return normalised(vector - unit * (vector @ unit))
