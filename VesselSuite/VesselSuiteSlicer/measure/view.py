"""One measured line in Slicer's views: the slider's section, the reference points, the flight."""

from collections.abc import Callable

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.measure.flythrough import CameraPath, camera_path
from VesselSuiteSlicer.measure.flight import Flight
from VesselSuiteSlicer.measure.line import Line
from VesselSuiteSlicer.measure.nodes import MeasureNodes
from VesselSuiteSlicer.scene.inputs import carried
from VesselSuiteSlicer.scene.views import look_across

_VIEW_WIDTHS = 2.5
_SPEED_MM_PER_S = 8.0


class LineView(slicer.util.VTKObservationMixin):
    """Keeps the scene in step with a line, and the line with its dragged points.

    Parameters
    ----------
    on_change : callable
        Called when the place, the grade or the flight has changed.
    """

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self.nodes = MeasureNodes()
        self.line: Line | None = None
        self._on_change = on_change
        self._volume_node = None
        self._places_mm = np.zeros((0, 3))
        self._flight: tuple[Flight, CameraPath] | None = None

    @property
    def is_flying(self) -> bool:
        """Whether the 3D view is inside the vessel."""
        return self._flight is not None

    def show(self, line: Line, volume_node: slicer.vtkMRMLVolumeNode) -> None:
        """Show a line in place of the last."""
        self.let_go()
        self.line, self._volume_node = line, volume_node
        self.nodes.follow(volume_node)
        self.nodes.show_line(line.name, line.sections)
        self.nodes.show_wall(line.sections)
        self.show_marks()
        self.move_to(line.index)
        self.zoom_in()

    def zoom_in(self) -> None:
        """Fill the slice view with the vessel and its surroundings."""
        line = self.require_line()
        width_mm = _VIEW_WIDTHS * line.usual_width_mm
        look_across(self._volume_node, line.sections.frames, line.index, width_mm)

    def let_go(self) -> None:
        """Stop following the line. Its nodes stay."""
        self.stop_flight()
        self.removeObservers()
        self.line = None

    def require_line(self) -> Line:
        """Return the line, or say that there is none."""
        if self.line is None:
            raise InputError(_("Nothing is measured yet. Press Measure."))
        return self.line

    def move_to(self, index: int) -> None:
        """Show one section."""
        line = self.require_line()
        line.index = index
        self.nodes.show_section(line.sections, index)
        look_across(self._volume_node, line.sections.frames, index)
        if self._flight is not None:
            flight, path = self._flight
            place_mm = path.positions_mm[index]
            pose_mm = [place_mm, path.focal_points_mm[index], place_mm + path.view_ups[index]]
            flight.look(carried(np.array(pose_mm), self._volume_node, None))
        self._on_change()

    def show_marks(self) -> None:
        """Put the reference points where the line has them."""
        line = self.require_line()
        self.removeObservers()
        self.nodes.show_marks(line.sections, line.labelled_marks(), move=True)
        points = self.nodes.node("marks")
        self._places_mm = slicer.util.arrayFromMarkupsControlPoints(points)
        self.addObserver(points, points.PointModifiedEvent, self._on_point_moved)
        self.addObserver(points, points.PointEndInteractionEvent, self._on_release)

    def fly(self) -> None:
        """Fly from the start of the line to its end."""
        line = self.require_line()
        self.stop_flight()
        frames = line.sections.frames
        path = camera_path(frames, line.sections.min_diameters_mm / 2)
        flight = Flight(self.nodes.show_wall(line.sections), self._on_landed)
        self._flight = flight, path

        def advance(seconds: float) -> None:
            self.move_to(line.index_at(seconds * _SPEED_MM_PER_S))
            if seconds * _SPEED_MM_PER_S > frames.arc_mm[-1]:
                flight.stop()

        advance(0.0)
        flight.play(advance)

    def pause_flight(self) -> None:
        """Stay inside the vessel, and leave the moving to `move_to`."""
        if self._flight is not None:
            self._flight[0].pause()

    def stop_flight(self) -> None:
        """Put the 3D view back as it was before the flight."""
        if self._flight is not None:
            self._flight[0].stop()

    def _on_landed(self) -> None:
        self._flight = None
        self._on_change()

    def _on_point_moved(self, points: slicer.vtkMRMLMarkupsNode, _event: object) -> None:
        line = self.require_line()
        places_mm = slicer.util.arrayFromMarkupsControlPoints(points)
        before_mm, self._places_mm = self._places_mm, places_mm
        if places_mm.shape == before_mm.shape and (places_mm != before_mm).any():
            for number in np.flatnonzero((places_mm != before_mm).any(axis=1)).tolist():
                line.drag_mark(number, places_mm[number])
            self.nodes.show_marks(line.sections, line.labelled_marks(), move=False)
            for number, label in enumerate(line.labelled_marks()):
                points.SetNthControlPointLabel(number, label)
            self._on_change()

    def _on_release(self, *_event: object) -> None:
        self.show_marks()
