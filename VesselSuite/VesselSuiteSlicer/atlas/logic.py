"""What VesselAtlas does, without its panel."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.atlas.fusion import Reading
from VesselSuiteLib.atlas.parameters import Subject
from VesselSuiteLib.io.files import PathLike
from VesselSuiteSlicer.atlas import nodes, tasks
from VesselSuiteSlicer.atlas.colours import VIEW_PREFIX
from VesselSuiteSlicer.atlas.inputs import subject_from_node, subjects_from_nodes
from VesselSuiteSlicer.atlas.nodes import ATLAS_ROLES, COMPARISON_ROLES, find_node
from VesselSuiteSlicer.atlas.upkeep import AtlasUpkeep
from VesselSuiteSlicer.scene.inputs import from_world, ijk_to_ras
from VesselSuiteSlicer.scene.ownership import is_in_scene
from VesselSuiteSlicer.scene.views import look_at_branch, show_volume
from VesselSuiteSlicer.settings import write_settings
from VesselSuiteSlicer.tracker.session import require_packages
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE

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
        dataclasses.replace(self.view_settings, **values)  # Refuses a bad name or value.
        write_settings(self.getParameterNode(), VIEW_PREFIX, **values)
        self._review.finish()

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
            name = slicer.mrmlScene.GenerateUniqueName(_("Sample subject"))
            kind = "vtkMRMLLabelMapVolumeNode"
            self._choose(slicer.util.addVolumeFromArray(mask.array, mask.ijk_to_ras, name, kind))
            self._replace(built, None)

        self._catch_up()
        self._start(show, tasks.SAMPLE_TASK, self.parameters)

    def open_atlas(self, folder: PathLike) -> None:
        """Read an atlas's folder, in place of the scene's atlas."""

        def show(built: tasks.Built) -> None:
            self._replace(built, None)
            self._note_saved()

        self._catch_up()
        self._start(show, tasks.OPEN_TASK, _absolute(folder))

    def save_atlas(self, folder: PathLike) -> None:
        """Write the atlas's folder with its report, in place of any atlas there."""

        def show(_none: None) -> None:
            self._note_saved()
            self._listener.show_message(_("The atlas is in {path}.").format(path=path))

        text, path = self._require_atlas(), _absolute(folder)
        require_packages(for_reports=True, for_nifti=True)
        self._start(show, tasks.SAVE_TASK, text, path)

    def reading_at(self, world_mm: Sequence[float]) -> Reading | None:
        """Read the atlas where a point is displayed. None if no subject has a vessel there."""
        density = find_node("density")
        if self.atlas is None or density is None:
            return None
        return self.atlas.reading_at(from_world(density, world_mm))

    def compare(self, volume_node: slicer.vtkMRMLVolumeNode | None = None) -> None:
        """Compare an angiogram or a mask with the atlas: by default, the one that is chosen."""
        text = self._require_atlas()
        node = volume_node or self.getParameterNode().GetNodeReference(VOLUME_ROLE)
        subject = subject_from_node(node)
        self._choose(node)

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
        self.selected = branch_id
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
        arguments = self._require_comparison(), _absolute(path), *more
        message = _("Saved as {path}.").format(path=arguments[1])
        self._start(lambda _none: self._listener.show_message(message), task, *arguments)

    def _require_comparison(self) -> str:
        self._catch_up()
        if self.comparison is None:
            raise InputError(_("No subject is compared yet. Press Compare."))
        return str(find_node("comparison").GetText())

    def _replace(self, built: tasks.Built, reference_node: Any) -> None:
        nodes.remove_nodes(ATLAS_ROLES)
        self._keep(built.text, reference_node)
        show_volume(find_node(self.view_settings.channel))
        self._listener.show_message(built.message)

    def _keep(self, text: str, reference_node: Any) -> None:
        nodes.remove_nodes(COMPARISON_ROLES)
        nodes.store("sums", text, reference_node)
        self._catch_up()

    def _note_saved(self) -> None:
        self.getParameterNode().SetParameter(_SAVED_STAMP, self._subject())


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _absolute(path: PathLike) -> str:
    return str(Path(path).absolute())


def _listed(subjects: Sources) -> list[Any]:
    listed = [subjects] if isinstance(subjects, str | os.PathLike) else list(subjects)
    if not listed or "" in listed:
        raise InputError(_("Choose the subjects: a folder, a cohort table or some volumes."))
    return listed


def _for_worker(sources: list[Any]) -> list[str] | list[Subject]:
    if all(map(_is_path, sources)):
        require_packages(for_nifti=True)
        return list(map(_absolute, sources))
    if any(map(_is_path, sources)):
        raise InputError(_("Give either files or volumes, and add the others afterwards."))
    return subjects_from_nodes(sources)
