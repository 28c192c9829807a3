"""Keep one volume's network in step with its seeds, in the background and with undo."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import (
    Cancelled,
    InputError,
    Network,
    SeedError,
    TrackingParameters,
    VesselSuiteError,
    Volume,
)
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteSlicer import install, jobs
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.scene.inputs import VolumeCache, seeds_from_markups
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.scene.seeds import SceneSeeds, SeedPlaces
from VesselSuiteSlicer.steps import Deferred
from VesselSuiteSlicer.tracker.curves import default_curve_ids
from VesselSuiteSlicer.tracker.history import History
from VesselSuiteSlicer.tracker.join_mark import JoinMark
from VesselSuiteSlicer.tracker.painter import Painter

Point = Sequence[float]

EDITED = "edited"  # A key of the provenance, so that it is saved with the network.


@dataclass(frozen=True)
class _State:
    network: Network | None
    seeds: SeedPlaces
    chosen_curve_ids: frozenset[int] = frozenset()


class Tracking:
    """The seeds, the network and the result nodes of one volume.

    Actions return at once; `busy` and `wait` cover the work that follows. Points are in world RAS,
    as they are displayed. An action that fails, now or later, leaves the scene as it was.

    Parameters
    ----------
    volume_node : vtkMRMLScalarVolumeNode
        Its earlier seeds and results are taken up.
    parameters : callable
        Returns the present `TrackingParameters`.
    listener : Listener
    """

    def __init__(
        self,
        volume_node: slicer.vtkMRMLVolumeNode,
        parameters: Callable[[], TrackingParameters],
        listener: Listener,
    ) -> None:
        self.volume_node = volume_node
        self.folder = ResultFolder.latest(volume_node)
        self.selected_id: int | None = None
        self._parameters = parameters
        self._listener = listener
        self._volumes = VolumeCache(volume_node)
        self._painter = Painter(self.folder, self._volumes, self._report)
        self._join_mark = JoinMark(volume_node)
        self._job: jobs.Job | None = None
        self._error: Exception | None = None
        self._pending_seeds: list[SeedPlaces] = []
        self._seed_review = Deferred(self._review_seeds)
        network = self.folder.stored_network()
        self._painter.mend(network)
        self.seeds = SceneSeeds(volume_node, self._seed_review.request)
        self.history = History(_State(network, self.seeds.places(), frozenset(self.folder.curves)))

    @property
    def network(self) -> Network | None:
        """The present network, in the volume's own RAS."""
        return self.history.current.network

    @property
    def selected_join(self) -> int | None:
        """The index in `network.joins` of the join that is marked in the views."""
        return self._join_mark.index

    @property
    def volume(self) -> Volume:
        """The voxels of `volume_node`. Raises `InputError` if they cannot be used."""
        return self._volumes.get()

    @property
    def is_working(self) -> bool:
        """Whether a job is running that `cancel` would stop."""
        return self._job is not None and self._job.running

    @property
    def busy(self) -> bool:
        """Whether the scene is still going to change."""
        return self.is_working or self._painter.busy or self._seed_review.pending

    def wait(self) -> None:
        """Block until the scene is up to date, and raise the error of a job that failed."""
        while self.busy:
            self._seed_review.finish()
            with contextlib.suppress(VesselSuiteError):  # `_report` has kept it.
                if self._job is not None and self._job.running:
                    self._job.wait()
                self._painter.wait()
        error, self._error = self._error, None
        if error is not None:
            raise error

    def require_network(self) -> Network:
        """Return `network`, or raise `InputError` if there is none."""
        if self.network is None:
            raise InputError(_("There is no network yet. Place a seed, or find all vessels."))
        return self.network

    def warm_up(self) -> None:
        """Check the volume, and have the worker get ready for it."""
        volume = self._volumes.get()
        if install.is_installed():
            jobs.warm_up(volume)

    def add_seed(self, point_mm: Point, towards_mm: Point | None = None) -> None:
        """Add a seed, with a direction if there is a second point, and track from all seeds."""
        self.seeds.add([point_mm] if towards_mm is None else [point_mm, towards_mm])
        self.track()

    def track(self) -> None:
        """Track from the seeds with the present settings. The result replaces the network."""
        self._error = None
        try:
            self._track()
        except VesselSuiteError:
            self.seeds.restore(self.history.current.seeds)
            self._take_back()
            raise

    def find(self, parameters: CenterlineParameters, mask: Volume | None = None) -> None:
        """Find every centreline, with no seeds. A mask is in the volume's own RAS."""
        self._begin_action()
        self._start(
            "find", mask, parameters, on_done=lambda found: self.replace(_("finding"), found)
        )

    def replace(self, action: str, network: Network) -> None:
        """Put a network that did not grow from the seeds in place of the present one and them."""
        self._begin_action()
        had_network = self.network is not None
        self.select_branch(None)
        self._push(action, network=network, seeds=SeedPlaces(), chosen_curve_ids=frozenset())
        self.seeds.restore(SeedPlaces())
        self._listener.show_message(_replaced_text() if had_network else "")

    def select_branch(self, branch_id: int | None) -> None:
        """Highlight a branch in the views, or none."""
        self._painter.highlight(
            None if branch_id is None else self.require_network().branch(branch_id)
        )
        self.selected_id = branch_id

    def select_join(self, index: int | None) -> None:
        """Mark one of `network.joins` and its other reading in the views, or none."""
        if index is None:
            self._join_mark.clear()
        elif index in range(len(joins := self.require_network().joins)):
            self._join_mark.put_on(joins, int(index))
        else:
            raise InputError(_("The network has no join {index}.").format(index=index))

    def undo(self) -> None:
        """Take back the last edit or tracking, with its seeds."""
        self._travel(self.history.undo)

    def redo(self) -> None:
        """Repeat what was undone."""
        self._travel(self.history.redo)

    def cancel(self) -> None:
        """Stop the job, and put the seeds and the lines back as they were."""
        if self.is_working:
            self._take_back()
            self._listener.show_error(Cancelled())

    def close(self) -> None:
        """Leave finished results in the scene, and nothing else."""
        self._take_back()
        self._painter.highlight(None)
        self._join_mark.clear()
        self._painter.finish_steps()
        self._stop_observing()

    def abandon(self) -> None:
        """Stop all work without touching the scene, which is being closed."""
        self._stop_job()
        self._painter.stop()
        self._stop_observing()

    def _start(self, task: str, *arguments: Any, **callbacks: Any) -> None:
        volume = self._volumes.get()
        install.require_packages()
        self._stop_job()
        self._job = jobs.start_job(
            task,
            volume,
            *arguments,
            on_error=self._on_job_failed,
            on_progress=self._listener.show_progress,
            **callbacks,
        )
        self._listener.show_progress(_("Starting"), None)

    def _track(self) -> None:
        places = self.seeds.places()
        seeds = seeds_from_markups(self.seeds.nodes, self.volume_node)
        self._start(
            "track",
            seeds,
            self._parameters(),
            on_done=lambda network: self._keep_tracked(network, places),
            on_partial=self._painter.preview,
        )
        self._pending_seeds.append(places)

    def _keep_tracked(self, network: Network | None, seeds: SeedPlaces) -> None:
        was_edited = self.network is not None and EDITED in self.network.provenance
        was_seedless = self.network is not None and self.history.current.seeds == SeedPlaces()
        self._pending_seeds.clear()
        self.select_branch(None)
        self._push(_("tracking"), network=network, seeds=seeds, chosen_curve_ids=frozenset())
        if self._error is not None:
            self._listener.show_error(self._error)
        elif network is None:
            self._listener.show_message(_("No seed is left. Undo brings the network back."))
        elif was_seedless:
            self._listener.show_message(_replaced_text())
        elif was_edited:
            text = _("Tracked again, without your edits. Undo brings them back.")
            self._listener.show_message(text)
        else:
            self._listener.show_message("")

    def _review_seeds(self) -> None:
        places = self.seeds.places()
        if places == [self.history.current.seeds, *self._pending_seeds][-1]:
            return
        if places == SeedPlaces():
            self._stop_job()
            self._error = None
            self._keep_tracked(None, places)
            return
        try:
            self.track()
        except VesselSuiteError as error:
            self._report(error)

    def _on_job_failed(self, error: VesselSuiteError) -> None:
        if isinstance(error, SeedError) and len(self._pending_seeds) > 1:
            # A bad seed overtook a job whose own seeds may be good.
            self._pending_seeds.pop()
            self.seeds.restore(self._pending_seeds.pop())
            self._error = error
            self._track()
        else:
            self._take_back()
            self._report(error)

    def _report(self, error: Exception) -> None:
        self._error = error
        self._listener.show_error(error)

    def _begin_action(self) -> None:
        self._error = None
        if self.is_working:
            self._take_back()

    def _take_back(self) -> None:
        self._stop_job()
        if self._pending_seeds:
            self.seeds.restore(self.history.current.seeds)
        self._pending_seeds.clear()
        self._seed_review.stop()
        self._painter.end_preview(self.network)

    def _stop_job(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def _stop_observing(self) -> None:
        self.seeds.removeObservers()
        self._seed_review.stop()

    def _travel(self, move: Callable[[], None]) -> None:
        self._begin_action()
        move()
        self.seeds.restore(self.history.current.seeds)
        self.select_branch(None)
        self._draw()
        self._listener.show_message("")

    def _push(self, name: str, **changes: Any) -> None:
        self.history.push(name, dataclasses.replace(self.history.current, **changes))
        self._draw()

    def _draw(self) -> None:
        network, curve_ids = self.network, self.history.current.chosen_curve_ids
        ids = {branch.id for branch in network.branches} if network else set()
        if network is not None:
            curve_ids |= default_curve_ids(network)
        self._painter.draw(network, sorted(curve_ids & ids))
        self.select_branch(self.selected_id if self.selected_id in ids else None)
        self._join_mark.follow(network.joins if network else ())


def _replaced_text() -> str:
    return str(_("This replaced the earlier network. Undo brings it back."))
