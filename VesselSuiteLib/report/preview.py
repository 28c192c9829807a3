"""preview.png: a network or a mask over three projections of its image."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.core.resampling import finite_voxels
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.report.pictures import save_png
from VesselSuiteLib.report.projection import Projection, maximum_projection, nearness_of_mask
from VesselSuiteLib.report.views import VIEWS, View
from VesselSuiteLib.tracking.parameters import Seed

_DPI = 100
_PANELS_WIDTH_PX, _PANELS_HEIGHT_PX, _LEAST_WIDTH_PX = 2400, 1300, 1100
_MARGIN_PX, _TITLE_PX, _FOOTER_PX, _KEY_PX = 36, 64, 120, 56
_INK = "0.9"
_BRIDGED_COLOUR, _SEED_COLOUR, _DOUBT_COLOUR = "magenta", "white", "#ffb0c8"
# Turbo without its dark ends, which would vanish on black.
_COLOURS = ListedColormap(colormaps["turbo"](np.linspace(0.1, 0.92, 32)))
# Curved, to keep tissue dark; dimmer than white, so that lines stand out on any vessel.
_GREYS = ListedColormap(colormaps["gray"](0.75 * np.linspace(0.0, 1.0, 256) ** 1.6))


def write_preview(
    volume: Volume,
    network: Network,
    path: PathLike,
    seeds: Sequence[Seed] = (),
    *,
    of_mask: bool = False,
) -> None:
    """Draw the lines, coloured by radius, over three maximum projections, and save a PNG.

    Parameters
    ----------
    volume : Volume
        On any grid. The views are square to the patient's axes, at one scale, as Slicer shows them.
    network : Network
        May be empty. Its doubtful joins are shown as diamonds.
    path : path-like
    seeds : sequence of Seed
        Shown as numbered rings.
    of_mask : bool
        Whether the volume is a mask. It is then shaded by depth, as its projection would be flat.
    """
    save_png(draw_preview(volume, network, seeds, of_mask=of_mask), path)


def write_mask_preview(volume: Volume, mask: Volume, path: PathLike) -> None:
    """Draw a mask, coloured by depth, over three maximum projections, and save a PNG.

    Parameters
    ----------
    volume : Volume
    mask : Volume
        On the same grid, and not zero inside. May be empty.
    path : path-like
    """
    save_png(draw_mask_preview(volume, mask), path)


def draw_preview(
    volume: Volume, network: Network, seeds: Sequence[Seed] = (), *, of_mask: bool = False
) -> Figure:
    """Make the figure of `write_preview`. Its first three axes are the views, in millimetres."""
    figure, panels = _lay_out(volume)
    radius_scale = _radius_scale(network)
    projections = [maximum_projection(volume, view.screen_axes) for view in VIEWS]
    pictures = _shaded(volume, projections) if of_mask else map(_in_greys, projections)
    for view, panel, projection, picture in zip(VIEWS, panels, projections, pictures, strict=True):
        _draw_picture(panel, projection, picture)
        _draw_lines(panel, view, network, radius_scale)
        _draw_doubts(panel, view, network)
        _draw_seeds(panel, view, seeds)
        _label_sides(panel, view)
    _draw_key(figure, network, radius_scale, bool(seeds))
    return figure


def mark_point(figure: Figure, point_mm: NDArray[np.float64], label: str, colour: str) -> None:
    """Ring and label a RAS point in each view of a preview."""
    for view, panel in zip(VIEWS, figure.axes, strict=False):
        _draw_ring(panel, view, point_mm, label, colour, scale=1.8)


def draw_mask_preview(volume: Volume, mask: Volume) -> Figure:
    """Make the figure of `write_mask_preview`, with the axes of `draw_preview`."""
    figure, panels = _lay_out(volume)
    projections = [maximum_projection(volume, view.screen_axes) for view in VIEWS]
    depths = nearness_of_mask(mask, 0, projections)
    for view, panel, projection, nearness in zip(VIEWS, panels, projections, depths, strict=True):
        picture = _in_greys(projection)
        inside = ~np.isnan(nearness)
        picture[inside] = _COLOURS(nearness[inside], bytes=True)
        _draw_picture(panel, projection, picture)
        _label_sides(panel, view)
    volume_ml = np.count_nonzero(mask.array) * mask.voxel_mm**3 / 1000
    key = "In colour, from blue (far) to red (near)" if volume_ml else "No vessels"
    _write_footer(figure, f"Mask {volume_ml:,.2f} ml. {key}")
    return figure


def _lay_out(volume: Volume) -> tuple[Figure, list[Axes]]:
    faces = [(-0.5, count - 0.5) for count in volume.array.shape[::-1]]
    corners_mm = volume.to_ras(list(itertools.product(*faces)))
    on_screen = np.array([corners_mm @ view.screen_axes.T for view in VIEWS])
    lows_mm, sizes_mm = on_screen.min(axis=1), np.ptp(on_screen, axis=1)
    px_per_mm = min(
        _PANELS_WIDTH_PX / sizes_mm[:, 0].sum(), _PANELS_HEIGHT_PX / sizes_mm[:, 1].max()
    )
    sizes_px = sizes_mm * px_per_mm
    width_px = max(round(sizes_px[:, 0].sum()) + 6 * _MARGIN_PX, _LEAST_WIDTH_PX)
    height_px = round(sizes_px[:, 1].max()) + _TITLE_PX + _FOOTER_PX
    figure = Figure((width_px / _DPI, height_px / _DPI), dpi=_DPI, facecolor="black")
    gap_px = (width_px - sizes_px[:, 0].sum()) / 3
    left_px = gap_px / 2
    panels = []
    for low_mm, size_mm, (wide, high) in zip(lows_mm, sizes_mm, sizes_px, strict=True):
        bottom_px = _FOOTER_PX + (sizes_px[:, 1].max() - high) / 2
        box = (left_px / width_px, bottom_px / height_px, wide / width_px, high / height_px)
        panel = figure.add_axes(box, facecolor="black", xticks=[], yticks=[])
        panel.set_xlim(low_mm[0], low_mm[0] + size_mm[0])
        panel.set_ylim(low_mm[1], low_mm[1] + size_mm[1])
        panel.spines[:].set_color("0.25")
        panels.append(panel)
        left_px += wide + gap_px
    _draw_ruler(panels[0], sizes_mm[0, 0])
    return figure, panels


def _in_greys(projection: Projection) -> NDArray[np.uint8]:
    # Percentiles, so that neither padding nor a few hot voxels set the window.
    black, white = np.nanpercentile(projection.pixels, [2, 99.7])
    if white <= black:
        white = max(np.nanmax(projection.pixels), black + 1e-6 * (abs(black) or 1))
    shares = (np.nan_to_num(projection.pixels, nan=black) - black) / (white - black)
    return np.asarray(_GREYS(shares, bytes=True))


def _shaded(mask: Volume, projections: Sequence[Projection]) -> list[NDArray[np.uint8]]:
    """Shade a mask by depth. Its least value is the background, unless it has no other."""
    least = float(finite_voxels(mask).min())
    background = least if least < np.nanmax(projections[0].pixels) else 0.0
    depths = nearness_of_mask(mask, background, projections)
    return [np.asarray(_GREYS(np.nan_to_num(0.5 + 0.5 * one), bytes=True)) for one in depths]


def _draw_picture(panel: Axes, projection: Projection, picture: NDArray[np.uint8]) -> None:
    panel.imshow(
        picture,
        origin="lower",
        aspect="auto",
        interpolation="bilinear",
        transform=Affine2D(projection.pixel_to_screen) + panel.transData,
    )


def _radius_scale(network: Network) -> LogNorm:
    """Choose a logarithmic scale, as most of a tree is much thinner than its trunk."""
    radii_mm = np.concatenate([branch.radii_mm for branch in network.branches] or [np.ones(1)])
    least, most = np.maximum(np.percentile(radii_mm, [0.5, 99.9]), 0.01)
    # Noise on an even tube must not look like taper.
    widening = max(np.sqrt(2 * least / most), 1.0)
    return LogNorm(least / widening, most * widening, clip=True)


def _draw_lines(panel: Axes, view: View, network: Network, radius_scale: LogNorm) -> None:
    if not network.branches:
        return
    points = _neighbours([branch.points_mm @ view.screen_axes.T for branch in network.branches])
    radii_mm = _neighbours([branch.radii_mm for branch in network.branches]).mean(axis=1)
    flags = _neighbours([branch.flags for branch in network.branches])
    shades = np.rint(radius_scale(np.maximum(radii_mm, 1e-6)) * (_COLOURS.N - 1)).astype(int)
    bridged = (flags & np.uint8(PointFlag.BRIDGED)).any(axis=1)
    _draw_segments(panel, points, "0.1", width_pt=2.2)
    if bridged.any():
        _draw_segments(panel, points[bridged], _BRIDGED_COLOUR, width_pt=3.2)
    # One line a shade is many times quicker than a collection with a colour a segment.
    for shade in np.unique(shades[~bridged]):
        chosen = (shades == shade) & ~bridged
        _draw_segments(panel, points[chosen], _COLOURS(shade), width_pt=1.3)


def _neighbours(per_branch: list[NDArray[Any]]) -> NDArray[Any]:
    """Pair the values at the two ends of every segment, along a new second axis."""
    return np.concatenate([np.stack([values[:-1], values[1:]], axis=1) for values in per_branch])


def _draw_segments(panel: Axes, ends_mm: NDArray[np.float64], colour: Any, width_pt: float) -> None:
    # Segments that follow each other are joined, so that matplotlib can simplify them.
    breaks = np.full((len(ends_mm), 1, 2), np.nan)
    is_last = np.append((ends_mm[1:, 0] != ends_mm[:-1, 1]).any(axis=1), True)
    x, y = np.concatenate([ends_mm, breaks], axis=1)[is_last[:, None] | [True, False, False]].T
    panel.plot(x, y, color=colour, linewidth=width_pt, solid_capstyle="round", snap=False)


def _draw_doubts(panel: Axes, view: View, network: Network) -> None:
    if positions_mm := [join.position_mm for join in network.joins if join.is_doubtful]:
        x, y = view.screen_axes @ np.transpose(positions_mm)
        edge = withStroke(linewidth=3.5, foreground="black")
        style: dict[str, Any] = {"color": _DOUBT_COLOUR, "path_effects": [edge]}
        panel.plot(x, y, "D", fillstyle="none", markersize=11, markeredgewidth=1.6, **style)


def _draw_seeds(panel: Axes, view: View, seeds: Sequence[Seed]) -> None:
    for number, seed in enumerate(seeds, start=1):
        _draw_ring(panel, view, np.array(seed.position_mm), str(number), _SEED_COLOUR)


def _draw_ring(
    panel: Axes, view: View, point_mm: NDArray[Any], label: str, colour: str, scale: float = 1.0
) -> None:
    edge = withStroke(linewidth=2 + scale**2, foreground="black")
    style: dict[str, Any] = {"color": colour, "path_effects": [edge]}
    x, y = view.screen_axes @ point_mm
    panel.plot(
        x, y, "o", fillstyle="none", markersize=11 * scale, markeredgewidth=scale**2, **style
    )
    offset_pt = (12 * scale, 10 * scale)
    _write_beside(panel, label, (x, y), offset_pt, xycoords="data", size=13 * scale, **style)


def _label_sides(panel: Axes, view: View) -> None:
    places = ((0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1))
    for letter, (x, y) in zip(view.sides, places, strict=True):
        _write_beside(panel, letter, (x, y), (22 * x - 11, 22 * y - 11), weight="bold")
    _write_beside(panel, view.title, (0.5, 1), (0, 31))


def _draw_ruler(panel: Axes, width_mm: float) -> None:
    length_mm = ticker.MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, width_mm)[1]
    share = length_mm / width_mm
    panel.annotate(
        "",
        (0, 0),
        (share, 0),
        xycoords="axes fraction",
        arrowprops={"arrowstyle": "-", "color": _INK, "linewidth": 3, "shrinkA": 0, "shrinkB": 0},
    )
    _write_beside(panel, f"{length_mm:g} mm", (share / 2, 0), (0, -12))


def _write_beside(
    panel: Axes, text: str, place: tuple[float, float], offset_pt: tuple[float, float], **style: Any
) -> None:
    style = {"xycoords": "axes fraction", "color": _INK, "size": 13, **style}
    panel.annotate(
        text, place, offset_pt, textcoords="offset points", ha="center", va="center", **style
    )


def _write_footer(figure: Figure, text: str) -> None:
    x, y = np.divide((_MARGIN_PX, _KEY_PX), figure.bbox.size)
    figure.text(x, y, text, color=_INK, size=14, va="center")


def _draw_key(figure: Figure, network: Network, radius_scale: LogNorm, seeded: bool) -> None:
    if not network.branches:
        _write_footer(figure, "No vessels")
        return
    _write_footer(figure, f"Length {network.length_mm:,.0f} mm, branches {len(network.branches):,}")
    height_px = figure.bbox.height
    middle = _KEY_PX / height_px
    bar = figure.add_axes((0.35, middle - 2 / height_px, 0.3, 16 / height_px))
    figure.colorbar(ScalarMappable(radius_scale, _COLOURS), bar, orientation="horizontal")
    bar.minorticks_off()
    ticks_mm = np.geomspace(*bar.get_xlim(), num=6)
    bar.set_xticks(ticks_mm, [f"{radius:.2f}" for radius in ticks_mm])
    bar.tick_params(colors=_INK, labelsize=12)
    bar.set_xlabel("Radius (mm)", color=_INK, size=13, labelpad=1)
    if seeded:
        figure.text(0.7, middle, "○ seed", color=_SEED_COLOUR, size=14, va="center")
    figure.text(0.8, middle, "▬ bridged gap", color=_BRIDGED_COLOUR, size=14, va="center")
    if count := sum(join.is_doubtful for join in network.joins):
        text, below = f"◇ doubtful join ({count:,})", middle - 26 / height_px
        figure.text(0.8, below, text, color=_DOUBT_COLOUR, size=14, va="center")
