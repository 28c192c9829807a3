"""Bring a result folder up to date with a network, without holding the interface up."""

from collections.abc import Callable, Collection, Iterator

import slicer

from VesselSuiteLib import Branch, Network, Volume
from VesselSuiteSlicer.jobs import Job, start_job
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.inputs import VolumeCache
from VesselSuiteSlicer.scene.ownership import add_owned_node, is_in_scene, remove_node
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.steps import Stepper

_HIGHLIGHT_COLOUR = (1.0, 1.0, 1.0)


class Painter:
    """Draws the lines at once, the details in small steps, and the lumen from a job.

    Parameters
    ----------
    folder : ResultFolder
    volumes : VolumeCache
    on_error : callable
    """

    def __init__(
        self, folder: ResultFolder, volumes: VolumeCache, on_error: Callable[[Exception], None]
    ) -> None:
        self._folder = folder
        self._volumes = volumes
        self._on_error = on_error
        self._stepper = Stepper(on_error)
        self._lumen_job: Job | None = None
        self._highlight: slicer.vtkMRMLModelNode | None = None
        self._is_previewing = False

    @property
    def busy(self) -> bool:
        """Whether some node is not yet up to date."""
        return self._stepper.running or bool(self._lumen_job and self._lumen_job.running)

    def draw(self, network: Network | None, curve_ids: Collection[int]) -> None:
        """Begin to show a network, or to clear the folder."""
        self.stop()
        self._is_previewing = False
        if network is None:
            self._stepper.start(self._folder.clearing_steps())
            return
        self._folder.show_lines(network)
        self._stepper.start(self._steps(network, curve_ids))

    def preview(self, network: Network) -> None:
        """Show the lines of an unfinished network."""
        if network.branches:
            self._is_previewing = True
            self._folder.show_lines(network)

    def end_preview(self, network: Network | None) -> None:
        """Show the lines that a preview took the place of."""
        if self._is_previewing:
            self._is_previewing = False
            if network is None:
                list(self._folder.clearing_steps())
            else:
                self._folder.show_lines(network)

    def mend(self, network: Network | None) -> None:
        """Replace the rough lines that a scene holds if it was saved while tracking went on."""
        model = self._folder.node("centrelines")
        lines = model and model.GetPolyData()
        if network is not None and lines:
            point_count = sum(len(branch.radii_mm) for branch in network.branches)
            if lines.GetNumberOfPoints() != point_count:
                self._folder.show_lines(network)

    def highlight(self, branch: Branch | None) -> None:
        """Put a white sleeve on a branch. It is no result, and is not saved."""
        if branch is None:
            remove_node(self._highlight)
            self._highlight = None
            return
        if self._highlight is None or not is_in_scene(self._highlight):
            self._highlight = add_owned_node(
                self._folder.volume_node, "vtkMRMLModelNode", "Selected branch", "highlight"
            )
            drawing.style_sleeves(self._highlight.GetDisplayNode(), _HIGHLIGHT_COLOUR)
            self._highlight.GetDisplayNode().SetOpacity(0.8)
            for node in (self._highlight, self._highlight.GetDisplayNode()):
                node.SetSaveWithScene(False)
        sleeve = drawing.sleeves([(branch.points_mm, branch.radii_mm + 0.1)])
        self._highlight.SetAndObservePolyData(sleeve)

    def finish_steps(self) -> None:
        """Draw all that needs no job, now."""
        self._stepper.finish()

    def wait(self) -> None:
        """Block until every node is up to date."""
        self.finish_steps()
        if self._lumen_job and self._lumen_job.running:
            self._lumen_job.wait()

    def stop(self) -> None:
        """Draw no more."""
        self._stepper.stop()
        if self._lumen_job:
            self._lumen_job.cancel()

    def _steps(self, network: Network, curve_ids: Collection[int]) -> Iterator[None]:
        def show(lumen: Volume) -> None:
            if is_in_scene(self._folder.volume_node):
                self._folder.show_lumen(network, lumen)

        self._folder.store(network)
        yield
        if not self._folder.has_lumen_of(network):
            self._lumen_job = start_job(
                "lumen", self._volumes.get(), network, on_done=show, on_error=self._on_error
            )
        yield from self._folder.detail_steps(network, curve_ids)
