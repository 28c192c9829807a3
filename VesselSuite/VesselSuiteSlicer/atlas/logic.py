"""What VesselAtlas does, without its panel."""

import os
from collections.abc import Sequence
from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.anatomy.atlas.fusion import Reading
from VesselSuiteLib.anatomy.atlas.parameters import Subject
from VesselSuiteLib.io.files import PathLike
from VesselSuiteSlicer.atlas import nodes, tasks
from VesselSuiteSlicer.atlas.colours import ViewSettings
from VesselSuiteSlicer.atlas.inputs import set_anatomy, subject_from_node, subjects_from_nodes
from VesselSuiteSlicer.atlas.nodes import ATLAS_ROLES, COMPARISON_ROLES, find_node
from VesselSuiteSlicer.atlas.upkeep import AtlasUpkeep
from VesselSuiteSlicer.install import require_packages
from VesselSuiteSlicer.scene.drawing import add_volume
from VesselSuiteSlicer.scene.inputs import check_kind, from_world, ijk_to_ras
from VesselSuiteSlicer.scene.ownership import is_in_scene
from VesselSuiteSlicer.scene.views import look_at_branch, show_volume
from VesselSuiteSlicer.settings import VIEW_PREFIX, change_settings

REFERENCE_ROLE = "Reference"

Sources = PathLike | Sequence[Any]
"""A folder, an image or a cohort table; or a list of those, or of volume nodes."""

_SAVED_STAMP = "SavedAtlas"


class VesselAtlasLogic(AtlasUpkeep):
    """Builds, opens, saves, reads and compares. `AtlasUpkeep` draws."""

    @property
    def is_saved(self) -> bool:
        """Whether the atlas, as it is now, was opened from a folder or saved in one."""
        return bool(self.getParameterNode().GetParameter(_SAVED_STAMP) == self._subject())

    def set_view(self, **values: Any) -> None:
        """Change some fields of `view_settings`."""
        change_settings(self.getParameterNode(), ViewSettings(), VIEW_PREFIX, values)
        self._review.finish()

    def set_anatomy(
        self, volume_node: slicer.vtkMRMLVolumeNode, anatomy_node: slicer.vtkMRMLVolumeNode | None
    ) -> None:
        """Say which image shows the anatomy of a subject or a reference, or that none does."""
        for node in filter(None, (volume_node, anatomy_node)):
            check_kind(node, "Volume")
        set_anatomy(volume_node, anatomy_node)

    def build(self, subjects: Sources, reference: Any = None) -> None:
        """Build an atlas with `parameters`, in place of the scene's.

        The `reference` is a volume node or an image file, and by default the first subject.
        """
        self._catch_up()
        listed = _listed(subjects)
        if reference is None and not _is_path(listed[0]):
            reference = listed[0]
        sources, node = _for_worker(listed), None if _is_path(reference) else reference
        target = None if reference is None else _for_worker([reference])[0]
        grid = node and ijk_to_ras(node).tolist()

        def show(built: tasks.Built) -> None:
            fits = is_in_scene(node) and ijk_to_ras(node).tolist() == grid
            self._replace(built, node if fits else None)

        self._start(show, tasks.BUILD_TASK, sources, target, self.parameters)

    def add(self, subjects: Sources) -> None:
        """Add subjects, with the atlas's own reference and settings. Those in it are skipped."""

        def show(built: tasks.Built) -> None:
            if built.text:
                self._keep(built.text, nodes.source_of("sums"))
            self._listener.show_message(built.message)

        text = self._require_atlas()
        self._start(show, tasks.ADD_TASK, text, _for_worker(_listed(subjects)))

    def make_sample(self) -> None:
        """Build an atlas of made-up masks, and load one more, ready to be compared."""

        def show(result: tuple[tasks.Built, Volume]) -> None:
            built, mask = result
            self.select_volume(add_volume(mask, _("Sample subject"), "vtkMRMLLabelMapVolumeNode"))
            self._replace(built, None)

        self._catch_up()
        self._start(show, tasks.SAMPLE_TASK, self.parameters)

    def load_atlas(self, folder: PathLike) -> None:
        """Read an atlas's folder, in place of the scene's atlas."""

        def show(built: tasks.Built) -> None:
            self._replace(built, None)
            self._note_saved()

        self._catch_up()
        self._start(show, tasks.OPEN_TASK, os.path.abspath(folder))

    def save_atlas(self, folder: PathLike) -> None:
        """Write the atlas's folder with its report, in place of any atlas there."""

        def show(_none: None) -> None:
            if stamp == self._subject():
                self._note_saved()
            self._tell_saved(path)(None)

        text, path, stamp = self._require_atlas(), os.path.abspath(folder), self._subject()
        require_packages(for_reports=True, for_nifti=True)
        self._start_saving(show, tasks.SAVE_TASK, text, path)

    def reading_at(self, world_mm: Sequence[float]) -> Reading | None:
        """Read the atlas where a point is displayed. None if no subject has a vessel there."""
        density = find_node("density")
        if self.atlas is None or density is None:
            return None
        return self.atlas.reading_at(from_world(density, world_mm))

    def compare(self, volume_node: slicer.vtkMRMLVolumeNode | None = None) -> None:
        """Compare an angiogram or a mask with the atlas: by default, the one that is chosen."""
        text = self._require_atlas()
        node = volume_node or self.volume_node
        subject = subject_from_node(node)
        self.select_volume(node)

        def show(comparison: str) -> None:
            if is_in_scene(node) and (ijk_to_ras(node) == subject.volume.ijk_to_ras).all():
                nodes.store("comparison", comparison, node)
                self._catch_up()
                self._listener.show_message("")
            else:
                self._fail(InputError(_("The subject changed meanwhile. Compare it again.")))

        self._start(show, tasks.COMPARE_TASK, text, subject)

    def select_branch(self, branch_id: int | None) -> None:
        """Mark a compared branch and move the slices to it, or mark none."""
        branch = None
        if branch_id is not None:
            self._require_comparison()
            assert self.comparison is not None
            own, in_atlas = self.comparison[:2]
            branch = (in_atlas if self.view_settings.is_in_atlas else own).branch(branch_id)
        self.selected_id = branch_id
        self._catch_up()
        if branch is not None:
            look_at_branch(branch, find_node("branches"))

    def save_report(self, path: PathLike) -> None:
        """Write the comparison's report, as one HTML page."""
        self._require_comparison()
        require_packages(for_reports=True)
        self._save(tasks.REPORT_TASK, path, self._require_atlas())

    def save_table(self, path: PathLike) -> None:
        """Write the comparison's table, as CSV."""
        self._save(tasks.TABLE_TASK, path)

    def _save(self, task: str, path: PathLike, *more: str) -> None:
        arguments = self._require_comparison(), os.path.abspath(path), *more
        self._start_saving(self._tell_saved(arguments[1]), task, *arguments)

    def _require_comparison(self) -> str:
        self._catch_up()
        if self.comparison is None:
            raise InputError(_("No subject is compared yet. Press Compare."))
        return str(find_node("comparison").GetText())

    def _replace(self, built: tasks.Built, reference_node: Any) -> None:
        nodes.NODES.remove(ATLAS_ROLES)
        self._keep(built.text, reference_node)
        show_volume(find_node(self.view_settings.channel))
        self._listener.show_message(built.message)

    def _keep(self, text: str, reference_node: Any) -> None:
        nodes.NODES.remove(COMPARISON_ROLES)
        nodes.store("sums", text, reference_node)
        self._catch_up()

    def _note_saved(self) -> None:
        self.getParameterNode().SetParameter(_SAVED_STAMP, self._subject())


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _listed(subjects: Sources) -> list[Any]:
    listed = (
        [subjects]
        if isinstance(subjects, str | os.PathLike | slicer.vtkMRMLNode)
        else list(subjects or ())
    )
    if not listed or "" in listed:
        raise InputError(_("Choose the subjects: a folder, a cohort table or some volumes."))
    return listed


def _for_worker(sources: list[Any]) -> list[str] | list[Subject]:
    if all(map(_is_path, sources)):
        require_packages(for_nifti=True)
        return list(map(os.path.abspath, sources))
    if any(map(_is_path, sources)):
        raise InputError(_("Give either files or volumes, and add the others afterwards."))
    return subjects_from_nodes(sources)
