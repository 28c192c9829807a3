"""The two networks that VesselMatcher has been given."""

import zlib

import slicer
import vtk
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network
from VesselSuiteSlicer.scene.holders import add_file_holder
from VesselSuiteSlicer.scene.networks import pick_network
from VesselSuiteSlicer.scene.results import ResultFolder

NETWORK_ROLES = ("NetworkA", "NetworkB")


class MatcherInputs:
    """The nodes that are chosen now.

    Attributes
    ----------
    nodes : list
        The centreline models of A and of B. Either may be None.
    stamp : str
        Changes with either network, and is the same in a reopened scene.
    """

    def __init__(self, parameter_node: slicer.vtkMRMLScriptedModuleNode) -> None:
        self.nodes = [parameter_node.GetNodeReference(role) for role in NETWORK_ROLES]
        self._folders = [node and ResultFolder.holding(node) for node in self.nodes]
        self._records = [folder and folder.node("network") for folder in self._folders]
        texts = [(record and record.GetText()) or "" for record in self._records]
        self.stamp = " ".join(str(zlib.crc32("".join(text.split()).encode())) for text in texts)

    def events(self) -> list[tuple[slicer.vtkMRMLNode, int]]:
        """List the nodes and events that may change a network or its place."""
        events = [(record, vtk.vtkCommand.ModifiedEvent) for record in self._records if record]
        events.append((slicer.mrmlScene, slicer.mrmlScene.NodeRemovedEvent))
        return events + [(node, node.TransformModifiedEvent) for node in self.nodes if node]

    def networks(self) -> tuple[Network, Network]:
        """Read A and B, without their parent transforms. Raises `InputError` without two."""
        if None in self.nodes:
            raise InputError(_("Choose or load two networks."))
        if self.nodes[0] is self.nodes[1]:
            raise InputError(_("A and B are the same network. Choose another for one of them."))
        return pick_network(self.nodes[0]).network, pick_network(self.nodes[1]).network

    @property
    def names(self) -> tuple[str, str]:
        """The names of the two folders."""
        a, b = (one.name if one else "" for one in self._folders)
        return a, b

    def public_names(self) -> tuple[str, str]:
        """Give what a report calls the two."""
        a, b = (one.public_name if one else "" for one in self._folders)
        return a, b


def side_index(side: str) -> int:
    """Give 0 for "A" and 1 for "B"."""
    if side not in ("A", "B"):
        raise InputError(f'The side must be "A" or "B"; got {side!r}.')
    return "AB".index(side)


def add_network(network: Network, name: str) -> slicer.vtkMRMLModelNode:
    """Put a network in the scene, where the other panels find it too. Return its centrelines."""
    folder = ResultFolder(add_file_holder(network, name))
    folder.show_lines(network)
    folder.store(network)
    node = folder.node("centrelines")
    node.SetName(slicer.mrmlScene.GenerateUniqueName(_("{name} centrelines").format(name=name)))
    return node
