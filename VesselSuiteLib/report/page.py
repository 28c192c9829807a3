"""What every HTML report shares: one file that holds its style and pictures, and runs no script."""

import base64
import io
import math
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib.figure import Figure

from VesselSuiteLib import __version__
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


def write_page(template: str, path: PathLike, **values: Any) -> None:
    """Fill a template that extends templates/page.html. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("VesselSuiteLib.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["fixed"] = _fixed
    page = environment.get_template(template).render(version=__version__, **values)
    with staged_file(path) as scratch:
        # A file's name may hold bytes that are no text.
        scratch.write_bytes(page.encode("utf-8", "replace"))


def _fixed(value: float | None, decimals: int = 1) -> str:
    known = value is not None and math.isfinite(value)
    return f"{value:z,.{decimals}f}" if known else "\N{EN DASH}"
