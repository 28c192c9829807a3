"""Keep VesselMatcher's match, and its display, in step with the networks and the settings."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import slicer
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Network
from VesselSuiteLib.matching.changes import ChangeRow, change_rows
from VesselSuiteLib.matching.parameters import MatchParameters
from VesselSuiteLib.matching.result import Match
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.matcher import tasks, view
from VesselSuiteSlicer.matcher.colours import ViewSettings
from VesselSuiteSlicer.matcher.corrections import NO_CORRECTIONS
from VesselSuiteSlicer.matcher.inputs import MatcherInputs
from VesselSuiteSlicer.module_logic import ModuleLogic
from VesselSuiteSlicer.settings import VIEW_PREFIX, read_settings

# The stamps of the networks that the corrections are for, and of those that were matched.
_SEEN, _MATCHED = "SeenNetworks", "MatchedNetworks"


class MatcherUpkeep(ModuleLogic[MatchParameters]):
    """Matches two networks in the background, and again after each correction.

    A side is "A" or "B". A correction counts only once its match has succeeded.

    Attributes
    ----------
    networks : (Network, Network) or None
    result : Match or None
    rows : sequence of ChangeRow
    selected_row : ChangeRow or None
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(MatchParameters(), listener)
        self._is_paused = False
        self._inputs = MatcherInputs(slicer.vtkMRMLScriptedModuleNode())
        self._view = view.MatchView()
        self._withdraw()

    @property
    def view_settings(self) -> ViewSettings:
        """How the match is shown. It is saved with the scene."""
        return read_settings(self.getParameterNode(), ViewSettings(), VIEW_PREFIX)

    @property
    def names(self) -> tuple[str, str]:
        """What A and B are called."""
        return self._inputs.names

    def pause(self, is_paused: bool) -> None:
        """Show the networks' own nodes again and put off matching, or go on."""
        self._is_paused = is_paused
        if is_paused:
            view.hide_sources([])
        self._review.request()

    def match(self) -> None:
        """Match with the present settings and corrections."""
        self._match_with(lambda _old: {})

    def cleanup(self) -> None:
        """Stop working and observing. The nodes stay."""
        self._withdraw()
        self.pause(True)
        super().cleanup()

    def _withdraw(self) -> None:
        self._rest.stop()
        self._stop_job()
        self.networks: tuple[Network, Network] | None = None
        self.result: Match | None = None
        self.rows: Sequence[ChangeRow] = ()
        self.selected_row: ChangeRow | None = None
        self._corrections: dict[str, Any] = {}
        self._attempt: MatchParameters | None = None

    def _require_networks(self) -> tuple[Network, Network]:
        self._catch_up()
        return self.networks or self._inputs.networks()

    def _require_result(self) -> Match:
        self._review.finish()
        if self.result is None:
            raise InputError(_("Nothing is matched yet. Press Match."))
        return self.result

    def _row_of(self, side: int, branch_id: int) -> int:
        return next(n for n, row in enumerate(self.rows) if branch_id in (row.a, row.b)[side].ids)

    def _match_with(self, correct: Callable[[MatchParameters], dict[str, Any]]) -> None:
        networks, waiting = self._require_networks(), self._corrections if self._has_job() else {}
        corrections = waiting | correct(dataclasses.replace(self.parameters, **waiting))
        parameters = dataclasses.replace(self.parameters, **corrections)
        self._rest.stop()
        self._corrections, self._attempt = corrections, self.parameters

        def show(result: Match) -> None:
            was = self.selected_row
            self._corrections, self._attempt = {}, parameters
            self.result, self.rows = result, change_rows(*networks, result)
            if was is not None:
                side = 0 if was.a.ids else 1
                self.selected_row = self.rows[self._row_of(side, (was.a.ids or was.b.ids)[0])]
            self.set_parameters(**corrections)
            self.getParameterNode().SetParameter(_MATCHED, self._inputs.stamp)
            self._draw()
            self._listener.show_message("")

        self._start(show, tasks.MATCH_TASK, *networks, parameters)

    def _subject(self) -> object:
        return self._inputs.stamp

    def _on_closing(self) -> None:
        self._withdraw()
        self._inputs = MatcherInputs(slicer.vtkMRMLScriptedModuleNode())

    def _take_up_scene(self) -> None:
        settings, old = self.getParameterNode(), self._inputs
        new = self._inputs = MatcherInputs(settings)
        self._watch(new.events())
        if (new.stamp, new.nodes) != (old.stamp, old.nodes):
            self._take_up_networks(settings)
        is_matched = self.networks and settings.GetParameter(_MATCHED) == new.stamp
        if is_matched and not self._is_paused and self.parameters != self._attempt:
            self._rest.request()
        else:
            self._rest.stop()
        self._draw()

    def _take_up_networks(self, settings: slicer.vtkMRMLScriptedModuleNode) -> None:
        had_work = self._has_job() or self.result is not None
        self._withdraw()
        if is_new := settings.GetParameter(_SEEN) != self._inputs.stamp:
            settings.SetParameter(_SEEN, self._inputs.stamp)
            settings.SetParameter(_MATCHED, "")
            self.set_parameters(**NO_CORRECTIONS)
            view.clear()
        text = _("A network changed, so the match and its corrections are dropped. Press Match.")
        self._listener.show_message(text if had_work and is_new else "")
        if None not in self._inputs.nodes:
            try:
                self.networks = self._inputs.networks()
            except InputError as error:
                self._listener.show_error(error)

    def _draw(self) -> None:
        if self.networks is None or self._is_paused:
            view.hide_sources([])
        else:
            view.hide_sources(self._inputs.nodes)
            self._view.show(self.networks, self.result, self.rows, self.view_settings)
            self._view.mark(self.networks, self.selected_row, self.parameters.roots_mm)
            a_to_b = self.result.transform if self.result else None
            is_overlaid = self.view_settings.is_overlaid
            view.place(self.networks, self._inputs.nodes[1], a_to_b, is_overlaid)
        self._listener.show_change()

    def _on_rest(self) -> None:
        self._repeat(self.match, tasks.MATCH_TASK)
