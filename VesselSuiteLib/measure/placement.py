"""The check that a network lies on its image's vessels, and the likely cause if it does not."""

import numpy as np

from VesselSuiteLib.core.network import Network, describe_point
from VesselSuiteLib.core.resampling import is_inside
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.misplacements import SAME_IMAGE, best_shift, common_mistakes
from VesselSuiteLib.measure.probes import share_on_vessels, spread_probes

# Shares of the line's length.
_LEAST_INSIDE = 0.5
_SURELY_PLACED = 0.85  # With so much on vessels, no mistake is looked for.
_CHANCE = 0.3  # What a misplaced line may have on vessels.
_MOST_IF_SHIFTED = 0.5  # With more on vessels, no shift is looked for.
_CLEARLY_BETTER = 0.2  # What undoing a mistake must gain to be named as the cause.


class PlacementError(InputError):
    """A network does not lie on the vessels of an image."""


def check_placement(volume: Volume, network: Network) -> None:
    """Make sure that a network lies on bright vessels of an image or a mask.

    It passes if most of it is inside the image, it is brighter than its surroundings more often
    than chance, and no common mistake explains the image clearly better.

    Raises
    ------
    PlacementError
        An `InputError` that names the likely cause.
    """
    if not network.length_mm > 0:
        raise InputError("The network has no branches with a length. Track the vessels first.")
    probes = spread_probes(network)
    inside = float(is_inside(volume, probes.points_mm).mean())
    on_vessels = share_on_vessels(volume, probes)
    if inside >= _LEAST_INSIDE and on_vessels >= _SURELY_PLACED * inside:
        return
    if inside >= _LEAST_INSIDE:
        part = f"Only {on_vessels:.0%}" if on_vessels >= 0.01 else "None"
        fault = f"{part} of the network lies on bright vessels of the image."
    else:
        part = f"{1 - inside:.0%} of the" if inside else "The"
        fault = f"{part} network lies outside the image."

    if share_on_vessels(volume, probes, is_dark=True) >= _SURELY_PLACED:
        raise PlacementError(f"{fault} It lies on dark ones. Invert the image's grey values.")
    mistakes = list(common_mistakes(volume))
    # Some shift improves almost any line that crosses an occlusion.
    if on_vessels < _MOST_IF_SHIFTED:
        mistakes.append(best_shift(volume, probes))
    fits = [(share_on_vessels(volume, probes.moved(fix)), cause) for fix, cause in mistakes]
    best = max(share for share, _ in fits)
    if best >= max(on_vessels + _CLEARLY_BETTER, 2 * _CHANCE):
        # Several may fit about as well; the likelier ones come first.
        cause = next(cause for share, cause in fits if share >= best - 0.03)
        raise PlacementError(f"{fault} {cause}")
    if inside < _LEAST_INSIDE:
        middle_mm = volume.to_ras((np.array(volume.array.shape[::-1]) - 1) / 2)
        raise PlacementError(
            f"{fault} It is centred at {describe_point(probes.points_mm.mean(axis=0))} and the "
            f"image at {describe_point(middle_mm)}, so it is probably from another scan, in other "
            f"units, or the image was cropped. {SAME_IMAGE}."
        )
    if on_vessels < _CHANCE * inside:
        raise PlacementError(
            f"{fault} It is probably from another scan, or was moved. "
            f"{SAME_IMAGE}, or register the two first."
        )
