"""How quickly the Vessel Measure panel follows its slider, on the longest branch of a whole head.

Rendering is left out: here it is done in software. Reslicing the image is counted.
"""

import time

import numpy as np

from Testing.benchmarks.processes import in_own_process
from Testing.benchmarks.real_scans import HEAD
from Testing.benchmarks.tables import figure_table
from VesselSuiteLib import read_volume
from VesselSuiteLib.phantoms.table import Figure


def measure_panel(settings):
    """Slide along a vessel as a user would."""
    rows = in_own_process(_use_panel, HEAD.path(settings.data), settings.repeats)
    yield figure_table("A slider step in Vessel Measure, ms", rows)


def _use_panel(path, repeats):
    import slicer.util

    from Testing.desktop import Desktop

    volume = read_volume(path)
    with Desktop() as desktop:
        from VesselSuiteSlicer import jobs
        from VesselSuiteSlicer.scene.results import ResultFolder

        network = jobs.run_job("track", volume, HEAD.seeds, None)
        node = slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, "head")
        results = ResultFolder(node)
        results.show_lines(network)
        results.store(network)
        widget = desktop.open_module("VesselMeasure")
        logic = widget.logic
        logic.select_volume(node)
        logic.measure()
        logic.wait()
        logic.select_branch(max(network.branches, key=lambda branch: branch.length_mm).id)

        steps_ms, panel_ms = [], []
        for position_mm in np.tile(logic.line.sections.frames.arc_mm, repeats):
            start = time.perf_counter()
            widget.ui.positionSlider.value = float(position_mm)
            desktop.wait_until(lambda: True)
            panel_ms.append(1000 * (time.perf_counter() - start))
            desktop.red.logic.GetImageDataConnection().GetProducer().Update()
            steps_ms.append(1000 * (time.perf_counter() - start))
        jobs.shut_down()

    return [
        ("median, in the panel and the scene", np.median(panel_ms)),
        ("median, with Slicer's own reslicing", np.median(steps_ms)),
        Figure("95th percentile, with it", np.percentile(steps_ms, 95), "≤", 30),
    ]
