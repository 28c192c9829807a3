"""Editing one volume's network, and routes through it."""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from VesselSuiteLib import (
    InputError,
    Network,
    Seed,
    SeedError,
    find_route,
    switch_join,
)
from VesselSuiteLib.core import editing
from VesselSuiteLib.core.join_upkeep import moved_join
from VesselSuiteLib.topology.route import crossing_notes
from VesselSuiteSlicer import install
from VesselSuiteSlicer.scene.inputs import carried, from_world
from VesselSuiteSlicer.tracker import picking
from VesselSuiteSlicer.tracker.tracking import EDITED, Point, Tracking


class Session(Tracking):
    """All that can be done with the vessels of one volume. Points are in world RAS."""

    def add_route(self, start_mm: Point, end_mm: Point) -> None:
        """Add the way between two points as a curve: on the network if both lie on it."""

        def add(route: Network) -> None:
            curve = self.folder.add_route(route.branches[0])
            text = _("'{name}' is {length:.1f} mm long.")
            text = text.format(name=curve.GetName(), length=route.length_mm)
            to_world = partial(carried, source=self.volume_node, target=None)
            doubts = crossing_notes([moved_join(join, to_world) for join in route.joins])
            self._listener.show_message("\n".join([text, *doubts]))

        self._begin_action()
        ends_mm = self._own(start_mm), self._own(end_mm)
        if self.network is not None:
            with contextlib.suppress(SeedError):
                add(find_route(self.network, *ends_mm))
                return
        self._start("route", *map(Seed, ends_mm), self._parameters(), on_done=add)

    def branch_at(self, point_mm: Point) -> int:
        """Return the id of the branch at a point."""
        return picking.branch_near(self.require_network(), self._own(point_mm))

    def delete(self, branch_id: int) -> None:
        """Delete one branch."""
        self._edit(_("delete"), editing.delete_branch, branch_id)

    def delete_beyond(self, branch_id: int) -> None:
        """Delete a branch and all that only it joins to the seed."""
        root_mm = picking.root_of(self.require_network(), branch_id)
        self._edit(_("delete beyond"), editing.delete_beyond, branch_id, root_mm)

    def cut(self, point_mm: Point) -> None:
        """Cut the branch at a point in two."""
        self._edit(_("cut"), editing.cut_branch, self.branch_at(point_mm), self._own(point_mm))

    def join(self, point_mm: Point, other_point_mm: Point) -> None:
        """Join the free ends at two points."""
        node_id = picking.end_near(self.require_network(), self._own(point_mm))
        other_id = picking.end_near(self.require_network(), self._own(other_point_mm), node_id)
        self._edit(_("join"), editing.join_ends, node_id, other_id)

    def next_doubtful_join(self) -> int:
        """Select the next of `network.doubtful_joins`, after the last the first, and return it."""
        if not (doubtful := self.require_network().doubtful_joins):
            raise InputError(_("The network has no doubtful join."))
        place = doubtful.index(self.selected_join) if self.selected_join in doubtful else -1
        index = doubtful[(place + 1) % len(doubtful)]
        self.select_join(index)
        self._listener.show_message("")
        return index

    def switch_join(self, index: int | None = None) -> None:
        """Give one of `network.joins` its other reading. By default it is the selected one."""
        index = self.selected_join if index is None else index
        if index is None:
            raise InputError(_("No join is selected. Press Next doubtful join."))
        self._edit(_("switch"), switch_join, index)

    def rename(self, branch_id: int, name: str) -> None:
        """Name a branch."""
        self._edit(_("rename"), editing.rename_branch, branch_id, name)

    def go_on(self, point_mm: Point) -> None:
        """Track onward from the free end at a point, and keep the rest as it is."""
        before = self.require_network()
        node_id = picking.end_near(before, self._own(point_mm))

        def keep(network: Network) -> None:
            self._push(_("go on"), network=_marked_as_edited(network))
            text = _("Added {length:.0f} mm of vessel.")
            self._listener.show_message(text.format(length=network.length_mm - before.length_mm))

        self._begin_action()
        self._start("onward", before, node_id, self._parameters(), on_done=keep)

    def add_curve(self, branch_id: int) -> None:
        """Give a branch of a large network a markups curve."""
        chosen = self.history.current.chosen_curve_ids | {
            self.require_network().branch(branch_id).id
        }
        self._begin_action()
        self._push(_("make curve"), chosen_curve_ids=chosen)
        self._listener.show_message(_("The curve is in the results folder."))

    def _own(self, world_mm: Point) -> list[float]:
        return from_world(self.volume_node, world_mm)

    def _edit(self, name: str, edit: Callable[..., Network], *arguments: Any) -> None:
        network = edit(self.require_network(), *arguments)
        install.require_packages()  # The worker draws the lumen.
        self._begin_action()
        if edit in (editing.delete_branch, editing.delete_beyond):
            self.select_branch(None)
        self._push(name, network=_marked_as_edited(network) if network.branches else None)
        self._listener.show_message("")


def _marked_as_edited(network: Network) -> Network:
    return dataclasses.replace(network, provenance={**network.provenance, EDITED: True})
