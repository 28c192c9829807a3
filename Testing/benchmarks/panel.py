"""How quickly the Vessel Tracker panel answers on a whole head, with a warm worker.

Rendering is left out: here it is done in software.
"""

import time

from Testing.benchmarks.processes import in_own_process
from Testing.benchmarks.real_scans import HEAD
from Testing.benchmarks.tables import figure_table, span
from VesselSuiteLib import read_volume
from VesselSuiteLib.phantoms.table import Figure

CANCEL_AFTER_S = (0.05, 0.3, 0.6, 0.9)


class Watch:
    """Runs the event loop, and keeps the longest time that it or an action took at a stretch."""

    def __init__(self, desktop):
        self.desktop = desktop
        self.longest_s = 0.0

    def do(self, action, *arguments):
        start = time.perf_counter()
        action(*arguments)
        self.longest_s = max(self.longest_s, time.perf_counter() - start)

    def until(self, condition):
        """Return the time at which the condition first held."""
        deadline = time.perf_counter() + 300
        while True:
            self.do(self.desktop.wait_until, lambda: True)
            if condition():
                return time.perf_counter()
            if time.perf_counter() > deadline:
                raise TimeoutError("The panel did not get there within five minutes.")
            time.sleep(0.002)


def tracker_panel(settings):
    """Click, edit and cancel as a user would."""
    rows = in_own_process(_use_panel, HEAD.path(settings.data), settings.repeats)
    yield figure_table("Vessel Tracker, seconds", rows)


def _use_panel(path, repeats):
    import slicer.util

    from Testing.desktop import Desktop

    volume = read_volume(path)
    with Desktop() as desktop:
        from VesselSuiteSlicer import jobs

        widget = desktop.open_module("VesselTracker")
        ui, logic, watch = widget.ui, widget.logic, Watch(desktop)

        def is_idle():
            return not logic.busy and not jobs.is_busy()

        def click(point_mm):
            if not ui.seedButton.checked:
                ui.seedButton.click()
            desktop.red.hover(point_mm)
            start = time.perf_counter()
            for event in ("LeftButtonPress", "LeftButtonRelease"):
                watch.do(desktop.red._send, point_mm, event)
            return start

        def has_lines():
            model = logic.session.folder.node("centrelines")
            return bool(model and model.GetPolyData() and model.GetPolyData().GetNumberOfLines())

        first_lines_s, finished_s, cancel_s = [], [], []
        for run in range(repeats):
            desktop.close_scene()
            node = slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, "head")
            watch.do(ui.volumeSelector.setCurrentNode, node)
            watch.until(is_idle)
            start = click(HEAD.seeds_mm[run % len(HEAD.seeds_mm)])
            first_lines_s.append(watch.until(has_lines) - start)
            finished_s.append(watch.until(is_idle) - start)
            watch.do(logic.session.select_branch, logic.session.network.branches[0].id)
            for action in (
                lambda: logic.session.delete(logic.session.selected_id),
                ui.undoButton.click,
            ):
                watch.do(action)
                watch.until(is_idle)
        for delay_s in CANCEL_AFTER_S:
            due = click(HEAD.seeds_mm[0]) + delay_s
            start = watch.until(lambda due=due: time.perf_counter() > due)
            if logic.session.is_working:
                watch.do(widget.status.cancel_button.click)
                cancel_s.append(watch.until(is_idle) - start)
            watch.until(is_idle)
        jobs.shut_down()

    return [
        [Figure("from a click to the first lines", s, "≤", 0.5) for s in first_lines_s],
        ("from a click to every result node", span(finished_s)),
        Figure("longest block of the interface", watch.longest_s, "≤", 0.2),
        [Figure("from Cancel to an idle worker", s, "≤", 0.3) for s in cancel_s],
    ]
