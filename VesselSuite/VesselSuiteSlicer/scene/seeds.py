"""A volume's seeds in the scene: one point list, and a line for each seed with a direction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import slicer
import slicer.util
import vtk

from VesselSuiteSlicer.scene.drawing import show_through_walls
from VesselSuiteSlicer.scene.inputs import placed_indices
from VesselSuiteSlicer.scene.ownership import add_owned_node, owned_nodes, remove_node

SEED_COLOUR = (0.2, 1.0, 0.3)

_POINTS_ROLE, _LINE_ROLE = "seeds", "seed line"

Points = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class SeedPlaces:
    """Where the seeds are, each in its node's own space."""

    points: Points = ()
    lines: tuple[Points, ...] = ()


class SceneSeeds(slicer.util.VTKObservationMixin):
    """The seed nodes of a volume. They lie under its transform, and so stay in their vessels.

    Parameters
    ----------
    volume_node : vtkMRMLVolumeNode
    on_touched : callable
        An observer, called when a seed may have been placed, dragged or deleted.
    """

    def __init__(
        self, volume_node: slicer.vtkMRMLVolumeNode, on_touched: Callable[..., None]
    ) -> None:
        super().__init__()
        self._volume_node = volume_node
        self._on_touched = on_touched
        self._point_lists = owned_nodes(volume_node, _POINTS_ROLE)
        self._lines = owned_nodes(volume_node, _LINE_ROLE)
        for node in self.nodes:
            self._observe(node)
        self.addObserver(slicer.mrmlScene, slicer.mrmlScene.NodeRemovedEvent, self._on_removed)

    @property
    def nodes(self) -> list[slicer.vtkMRMLMarkupsNode]:
        """The point list, if there is one, and the lines."""
        return [*self._point_lists, *self._lines]

    def places(self) -> SeedPlaces:
        """Note where the seeds are now."""
        points = tuple(point for node in self._point_lists for point in _placed(node))
        return SeedPlaces(points, tuple(filter(None, map(_placed, self._lines))))

    def add(self, world_points_mm: Sequence[Sequence[float]]) -> None:
        """Add a seed: one point, or two for a seed with a direction."""
        node = self._new_line() if len(world_points_mm) == 2 else self._point_list()
        for point_mm in world_points_mm:
            node.AddControlPointWorld(vtk.vtkVector3d(*point_mm))

    def restore(self, places: SeedPlaces) -> None:
        """Put the seeds back where they were."""
        if places == self.places():
            return
        kept_lists = 1 if places.points else 0
        for node in self._point_lists[kept_lists:] + self._lines[len(places.lines) :]:
            remove_node(node)
        if places.points:
            _place(self._point_list(), places.points)
        for number, points in enumerate(places.lines):
            _place(self._lines[number] if number < len(self._lines) else self._new_line(), points)

    def _point_list(self) -> slicer.vtkMRMLMarkupsFiducialNode:
        if not self._point_lists:
            name = f"{self._volume_node.GetName()} seeds"
            node = self._new("vtkMRMLMarkupsFiducialNode", name, _POINTS_ROLE)
            node.SetControlPointLabelFormat("Seed %d")
            self._point_lists.append(node)
        return self._point_lists[0]

    def _new_line(self) -> slicer.vtkMRMLMarkupsLineNode:
        name = slicer.mrmlScene.GenerateUniqueName(f"{self._volume_node.GetName()} seed line")
        node = self._new("vtkMRMLMarkupsLineNode", name, _LINE_ROLE)
        node.GetDisplayNode().SetPropertiesLabelVisibility(False)
        self._lines.append(node)
        return node

    def _new(self, class_name: str, name: str, role: str) -> slicer.vtkMRMLMarkupsNode:
        node = add_owned_node(self._volume_node, class_name, name, role)
        node.GetDisplayNode().SetSelectedColor(SEED_COLOUR)
        node.GetDisplayNode().SetGlyphScale(2.0)
        show_through_walls(node.GetDisplayNode())
        self._observe(node)
        return node

    def _observe(self, node: slicer.vtkMRMLMarkupsNode) -> None:
        for event in _seed_events(node):
            self.addObserver(node, event, self._on_touched)

    @vtk.calldata_type(vtk.VTK_OBJECT)  # type: ignore[untyped-decorator]
    def _on_removed(self, _scene: object, _event: str, node: slicer.vtkMRMLNode) -> None:
        for nodes in (self._point_lists, self._lines):
            if node in nodes:
                nodes.remove(node)
                for event in _seed_events(node):
                    self.removeObserver(node, event, self._on_touched)
                self._on_touched()


def _seed_events(node: slicer.vtkMRMLMarkupsNode) -> tuple[int, ...]:
    return (node.PointPositionDefinedEvent, node.PointEndInteractionEvent, node.PointRemovedEvent)


def _placed(node: slicer.vtkMRMLMarkupsNode) -> Points:
    return tuple(tuple(node.GetNthControlPointPosition(index)) for index in placed_indices(node))


def _place(node: slicer.vtkMRMLMarkupsNode, points: Points) -> None:
    with slicer.util.NodeModify(node):
        while node.GetNumberOfControlPoints() > len(points):
            node.RemoveNthControlPoint(len(points))
        for index, point in enumerate(points):
            if index < node.GetNumberOfControlPoints():
                node.SetNthControlPointPosition(index, *point)
            else:
                node.AddControlPoint(vtk.vtkVector3d(*point))
