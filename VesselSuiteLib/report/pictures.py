"""From a figure to a picture in a page, or to a PNG file."""

import base64
import io
from dataclasses import dataclass

from matplotlib.figure import Figure

from VesselSuiteLib.io.files import PathLike, staged_file


@dataclass(frozen=True)
class Picture:
    """A figure as a data address, its size in pixels, and the words that stand in for it."""

    address: str
    width_px: int
    height_px: int
    description: str


def inline_picture(figure: Figure, description: str) -> Picture:
    """Render a figure for the `picture` macro of templates/parts.html."""
    file = io.BytesIO()
    # Full colour resolution keeps thin lines sharp, at a third of the size of a PNG.
    options = {"quality": 88, "subsampling": 0}
    figure.savefig(file, format="jpeg", dpi=figure.dpi, pil_kwargs=options)
    address = "data:image/jpeg;base64," + base64.b64encode(file.getvalue()).decode("ascii")
    return Picture(address, int(figure.bbox.width), int(figure.bbox.height), description)


def save_png(figure: Figure, path: PathLike) -> None:
    """Write a figure to a file, which appears whole or not at all."""
    with staged_file(path) as scratch:
        options = {"compress_level": 2}
        figure.savefig(scratch, format="png", dpi=figure.dpi, facecolor="black", pil_kwargs=options)
