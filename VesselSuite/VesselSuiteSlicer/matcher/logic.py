"""What VesselMatcher does, without its panel."""

import os
from collections.abc import Sequence
from typing import Any

import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network
from VesselSuiteLib.io.files import PathLike
from VesselSuiteSlicer.install import require_packages
from VesselSuiteSlicer.matcher import picking, tasks, view
from VesselSuiteSlicer.matcher.colours import ViewSettings
from VesselSuiteSlicer.matcher.corrections import NO_CORRECTIONS, with_break, with_pin, with_roots
from VesselSuiteSlicer.matcher.inputs import NETWORK_ROLES, add_network, side_index
from VesselSuiteSlicer.matcher.upkeep import MatcherUpkeep
from VesselSuiteSlicer.scene.networks import pick_network
from VesselSuiteSlicer.settings import VIEW_PREFIX, change_settings


class VesselMatcherLogic(MatcherUpkeep):
    """Chooses the networks, selects, corrects and saves. `MatcherUpkeep` matches."""

    def set_view(self, **values: Any) -> None:
        """Change some fields of `view_settings`."""
        change_settings(self.getParameterNode(), ViewSettings(), VIEW_PREFIX, values)
        self._review.finish()

    def select_network(self, side: str, node: slicer.vtkMRMLNode | None) -> None:
        """Choose a network by a node of its folder, or by its volume."""
        node_id = node and pick_network(node).node.GetID()
        self.getParameterNode().SetNodeReferenceID(NETWORK_ROLES[side_index(side)], node_id)
        self._review.finish()

    def load_network(
        self,
        side: str,
        path: PathLike,
        *,
        coordinate_system: str | None = None,
        swc_unit_mm: float | None = None,
    ) -> None:
        """Read a file into the scene, and choose it. The options are those of `pick_network`."""
        side_index(side)
        picked = pick_network(path, coordinate_system=coordinate_system, swc_unit_mm=swc_unit_mm)
        self._listener.show_message("")
        self.select_network(side, add_network(picked.network, picked.name))

    def make_sample(self) -> None:
        """Make a tree and a grown copy, choose them, and match."""

        def add(networks: tuple[Network, Network]) -> None:
            for side, network in zip(view.SIDES, networks, strict=True):
                self.select_network(side, add_network(network, f"{_('Sample')} {side}"))
            self.match()

        self._review.finish()
        self._start(add, tasks.SAMPLE_TASK)

    def select_row(self, index: int | None) -> None:
        """Mark one of `rows` in both networks, and move the slices to it; or mark none."""
        self.selected_row = None if index is None else self.rows[index]
        self._draw()
        if self.networks and self.selected_row:
            view.look_at(self.networks, self.selected_row)

    def select_branch(self, side: str, branch_id: int) -> None:
        """Mark a branch and its partner."""
        self._require_result()
        self._require_networks()[side_index(side)].branch(branch_id)
        self.select_row(self._row_of(side_index(side), branch_id))

    def select_at(self, world_mm: Sequence[float]) -> None:
        """Mark the branch that is displayed at a point, and its partner."""
        self.select_branch(*picking.branch_at(self._require_networks(), world_mm))

    def pin(self, ids_a: Sequence[int], ids_b: Sequence[int]) -> None:
        """Take some branches of A and of B as one pair, and match again."""
        self._match_with(lambda old: with_pin(old, (tuple(ids_a), tuple(ids_b))))

    def break_pair(self, ids_a: Sequence[int], ids_b: Sequence[int]) -> None:
        """Keep some branches of A apart from some of B, and match again."""
        self._match_with(lambda old: with_break(old, (tuple(ids_a), tuple(ids_b))))

    def pin_at(self, a_mm: Sequence[float], b_mm: Sequence[float]) -> None:
        """Pin the branches that are displayed at two points."""
        networks, branch_at = self._require_networks(), picking.branch_at
        self.pin([branch_at(networks, a_mm, "A")[1]], [branch_at(networks, b_mm, "B")[1]])

    def pin_selected(self) -> None:
        """Pin the selected pair."""
        self.pin(*self._selected_pair())

    def break_selected(self) -> None:
        """Break the selected pair."""
        self.break_pair(*self._selected_pair())

    def add_roots_at(self, a_mm: Sequence[float], b_mm: Sequence[float]) -> None:
        """Start from the forks or ends that are displayed at two points, and match again."""
        networks, node_at = self._require_networks(), picking.node_at
        roots_mm = node_at(networks, a_mm, "A"), node_at(networks, b_mm, "B")
        self._match_with(lambda old: with_roots(old, *roots_mm))

    def forget_corrections(self) -> None:
        """Drop all roots, pins and breaks, and match again."""
        self._match_with(lambda _old: NO_CORRECTIONS)

    def save_results(self, folder: PathLike) -> None:
        """Write match.json, changes.csv and report.html: all or none."""
        self._save(tasks.RESULTS_TASK, folder)

    def save_report(self, path: PathLike) -> None:
        """Write the report, as one HTML page."""
        self._save(tasks.REPORT_TASK, path)

    def _save(self, task: str, path: PathLike) -> None:
        self._require_result()
        require_packages(for_reports=True)
        result, name = self._require_result(), os.path.abspath(path)
        arguments = *self._require_networks(), result, name, self._inputs.public_names()
        self._start_saving(self._tell_saved(name), task, *arguments)

    def _selected_pair(self) -> tuple[Sequence[int], Sequence[int]]:
        if self.selected_row is None or self.selected_row.pair is None:
            raise InputError(_("Select a pair first."))
        return self.selected_row.a.ids, self.selected_row.b.ids
