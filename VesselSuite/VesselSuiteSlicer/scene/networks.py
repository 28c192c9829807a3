"""A network that the user picks, in the scene or in a file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network, Volume
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.networks.reading import read_network
from VesselSuiteLib.io.spaces import ASSUMED_NOTE, ASSUMED_UNIT_NOTE
from VesselSuiteSlicer.scene.inputs import check_kind
from VesselSuiteSlicer.scene.ownership import ROLE_ATTRIBUTE
from VesselSuiteSlicer.scene.results import ResultFolder

_MOST_SHARE_OUTSIDE = 0.1


@dataclass(frozen=True)
class PickedNetwork:
    """What `pick_network` found.

    Parameters
    ----------
    network : Network
        Its notes hold the warnings of reading, such as a coordinate system that was assumed.
    name : str
    node : vtkMRMLModelNode or None
        The centrelines in the scene. The network is in their own RAS, without parent transforms.
    volume_node : vtkMRMLVolumeNode or None
        The volume that it belongs to, which has the same RAS.
    """

    network: Network
    name: str
    node: Any = None
    volume_node: Any = None


def pick_network(
    source: slicer.vtkMRMLNode | PathLike | None,
    *,
    coordinate_system: str | None = None,
    swc_unit_mm: float | None = None,
) -> PickedNetwork:
    """Get a network, with its edits, from the scene or from a file. The scene is not changed.

    Parameters
    ----------
    source : vtkMRMLNode or path
        Any node of a results folder; a volume, for its newest results; or a network.json, .swc,
        .mrk.json or .vtp file.
    coordinate_system : {"RAS", "LPS"}, optional
        For a file that does not state its own.
    swc_unit_mm : float, optional
        For an SWC file that states no unit.

    Raises
    ------
    InputError
        If there is no source, or it holds no branches.
    """
    if source is None or source == "":
        raise InputError(_("Choose a network."))
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        network = read_network(path, coordinate_system=coordinate_system, swc_unit_mm=swc_unit_mm)
        if not network.branches:
            raise InputError(_("'{name}' has no branches. Choose another.").format(name=path.name))
        return PickedNetwork(network, path.name)
    check_kind(source, "Storable")
    is_volume = source.IsA("vtkMRMLVolumeNode")
    folder = ResultFolder.latest(source) if is_volume else ResultFolder.holding(source)
    stored = folder.stored_network() if folder else None
    if folder is None or stored is None:
        text = _("'{name}' has no network. Make or load one in Vessel Tracker.")
        raise InputError(text.format(name=source.GetName()))
    return PickedNetwork(stored, folder.name, folder.node("centrelines"), folder.volume_node)


def placement_warnings(network: Network, volume: Volume) -> list[str]:
    """List why a network may not lie on its vessels. One that is turned or scaled looks fine."""
    warnings = [note for note in network.notes if note in (ASSUMED_NOTE, ASSUMED_UNIT_NOTE)]
    ijk = volume.to_ijk(np.concatenate([branch.points_mm for branch in network.branches]))
    share = ((ijk < -1) | (ijk > volume.array.shape[::-1])).any(axis=1).mean()
    if share > _MOST_SHARE_OUTSIDE:
        text = _("{share:.0%} of it lies outside the volume. Check the volume, and RAS or LPS.")
        warnings.append(text.format(share=share))
    return warnings


def offer_networks(selector: Any) -> None:
    """Have a qMRMLNodeComboBox list the scene's networks, by their centreline models."""
    selector.nodeTypes = ["vtkMRMLModelNode"]
    selector.addAttribute("vtkMRMLModelNode", ROLE_ATTRIBUTE, "centrelines")
