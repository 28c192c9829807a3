"""What every HTML report shares: one file that holds its style and pictures, and runs no script."""

import math
import re
from typing import Any

import jinja2

from VesselSuiteLib import __version__
from VesselSuiteLib.io.files import PathLike, write_file

_FOLDERS = re.compile(
    r"""
    (?<![^\s"'(]) (?:[A-Za-z]:)? [/\\]+  # The root of an absolute path.
    (?: (?: (?!\.\w+\W?\s) [^/\\:\n] )+  # A name may hold spaces, but none after an extension,
        (?<!\s) [/\\] )+                 # nor at its end.
    """,
    re.VERBOSE,
)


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
    environment.filters["without_folders"] = _without_folders
    page = environment.get_template(template).render(version=__version__, **values)
    # A file's name may hold bytes that are no text.
    write_file(path, page.encode("utf-8", "replace"))


def _fixed(value: float | None, decimals: int = 1) -> str:
    known = value is not None and math.isfinite(value)
    return f"{value:z,.{decimals}f}" if known else "\N{EN DASH}"


def _without_folders(message: str) -> str:
    """Shorten paths to their last part. Reports travel, and folders are named after people."""
    return _FOLDERS.sub("", message)
