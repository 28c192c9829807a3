"""What VesselMeasure has been given, brought into the volume's own RAS."""

import dataclasses
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk
from numpy.typing import NDArray
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network
from VesselSuiteLib.core.join_upkeep import moved_join
from VesselSuiteSlicer.scene.inputs import carried, ijk_to_ras, placed_indices
from VesselSuiteSlicer.scene.networks import pick_network
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE

NETWORK_ROLE, CURVE_ROLE = "Network", "Curve"

_PROBES_MM = 50.0 * np.vstack([np.zeros(3), np.eye(3)])


class MeasureInputs:
    """The nodes that are chosen now.

    Attributes
    ----------
    volume_node, curve_node
        Either may be None.
    network_stamp, curve_stamp
        Each changes when the network, or the curve, has to be measured again.
    """

    def __init__(self, parameter_node: slicer.vtkMRMLScriptedModuleNode) -> None:
        volume = self.volume_node = parameter_node.GetNodeReference(VOLUME_ROLE)
        self.curve_node = parameter_node.GetNodeReference(CURVE_ROLE)
        self._chosen = parameter_node.GetNodeReference(NETWORK_ROLE)
        self._record = self._holder = None
        self.network_stamp: object = None
        self.curve_stamp: object = None
        if volume is None:
            return
        folder = ResultFolder.holding(self._chosen) if self._chosen else ResultFolder.latest(volume)
        if folder is not None:
            self._record = folder.node("network")
            self._holder = folder.node("centrelines") or folder.volume_node
        image = volume.GetImageData()
        self.network_stamp = (
            volume.GetID(),
            image and image.GetMTime(),
            ijk_to_ras(volume).tobytes(),
            self._record and self._record.GetText(),
            self._holder and carried(_PROBES_MM, self._holder, volume).round(3).tolist(),
        )
        if self.curve_node is not None:
            self.curve_stamp = (self.network_stamp, self._curve_points_mm().round(3).tolist())

    def events(self) -> list[tuple[Any, int]]:
        """List the nodes and events that may change a stamp."""
        events = [(self._record, vtk.vtkCommand.ModifiedEvent)]
        if volume := self.volume_node:
            events.append((volume, volume.ImageDataModifiedEvent))
        if self._holder is not None and self._holder is not volume:
            events.append((self._holder, self._holder.TransformModifiedEvent))
        if curve := self.curve_node:
            kinds = ("PointModified", "PointRemoved", "TransformModified")
            events += [(curve, getattr(curve, f"{kind}Event")) for kind in kinds]
            events.append((curve, vtk.vtkCommand.ModifiedEvent))
        return [(node, event) for node, event in events if node is not None]

    def network(self) -> Network | None:
        """Return the network. Only a curve can do without one."""
        if self._record is None and self._chosen is None:
            if self.curve_node is not None:
                return None
            raise InputError(
                _("There is nothing to measure. Choose a curve, or track in Vessel Tracker.")
            )
        network = pick_network(self._chosen or self.volume_node).network

        def moved(points_mm: NDArray[np.float64]) -> NDArray[np.float64]:
            return carried(points_mm, self._holder, self.volume_node)

        replace = dataclasses.replace
        nodes = (replace(one, position_mm=moved(one.position_mm[None])[0]) for one in network.nodes)
        branches = (replace(one, points_mm=moved(one.points_mm)) for one in network.branches)
        joins = tuple(moved_join(join, moved) for join in network.joins)
        return replace(network, nodes=tuple(nodes), branches=tuple(branches), joins=joins)

    def curve_points_mm(self) -> NDArray[np.float64] | None:
        """Return the points along the curve, if one is chosen."""
        if self.curve_node is None:
            return None
        if len(points_mm := self._curve_points_mm()) < 2:
            text = _("'{name}' is no curve of two or more points. Add points, or choose another.")
            raise InputError(text.format(name=self.curve_node.GetName()))
        return points_mm

    def _curve_points_mm(self) -> NDArray[np.float64]:
        curve = self.curve_node
        if not curve.IsA("vtkMRMLMarkupsCurveNode") or len(placed_indices(curve)) < 2:
            return np.zeros((0, 3))
        points_mm = np.array(slicer.util.arrayFromMarkupsCurvePoints(curve), np.float64)
        return carried(points_mm, curve, self.volume_node)
