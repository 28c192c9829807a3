"""The phantoms that can be loaded into the scene, by name."""

import inspect
from collections.abc import Callable
from functools import partial

import slicer
import slicer.util

from VesselSuiteLib import InputError
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.table import CASES
from VesselSuiteSlicer.scene.views import show_volume
from VesselSuiteSlicer.selftest.run import Steps
from VesselSuiteSlicer.selftest.scene import add_phantom, add_true_lines
from VesselSuiteSlicer.selftest.tasks import MAKE_PHANTOM

_FORMAT_BY_ENDING = {"_mm": "{:g} mm", "_deg": "{:g}°", "amplitude": "{:.0%}", "percent": "{}%"}


def _describe(maker: Callable[[], Phantom]) -> str:
    """Name a phantom by its recipe. Its own name is known only once it has been made."""
    recipe = partial(maker)
    words = [recipe.func.__name__.replace("_", " ").capitalize()]
    given = inspect.signature(recipe.func).bind(*recipe.args, **recipe.keywords).arguments
    for name, value in given.items():
        formats = (text for ending, text in _FORMAT_BY_ENDING.items() if name.endswith(ending))
        words.append(next(formats, "{}").format(value))
    return ", ".join(words)


_MAKERS: list[Callable[[], Phantom]] = [
    *(maker for case in CASES for maker in case.phantoms),
    *(partial(catalog.stenosis, percent) for percent in (30, 50, 70)),
    catalog.demo_angiogram,
]
PHANTOMS = {_describe(maker): maker for maker in _MAKERS}
"""Those of the table, and the rest of the catalogue."""


def loading_steps(name: str) -> Steps:
    """Add a phantom with its seeds and true lines, show it, and return its volume node."""
    if name not in PHANTOMS:
        raise InputError(f"There is no phantom '{name}'. Choose from: {'; '.join(PHANTOMS)}.")
    phantom = yield MAKE_PHANTOM, PHANTOMS[name]
    volume_node = add_phantom(phantom)
    add_true_lines(phantom, volume_node)
    show_volume(volume_node)
    slicer.modules.markups.logic().JumpSlicesToLocation(*phantom.seeds[0].position_mm, False)
    if slicer.app.layoutManager() is not None:
        slicer.util.resetThreeDViews()
    return volume_node
