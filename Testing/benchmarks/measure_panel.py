"""How quickly the Vessel Measure panel follows its slider, on the longest branch of a whole head.

Rendering is left out: here it is done in software. Reslicing the image is counted.
"""

import sys
import time
from pathlib import Path

import numpy as np

from Testing.benchmarks.measuring import report_target
from Testing.benchmarks.real_scans import SCANS
from VesselSuiteLib import Seed, read_volume

sys.path.append(str(Path(__file__).resolve().parents[2] / "VesselSuite"))

HEAD = SCANS["head_tof"]
MOST_STEP_MS = 30


def run_measure_panel(folder: Path, repeats: int) -> bool:
    """Slide along a vessel as a user would, and tell whether the target was met."""
    import slicer.util

    from Testing.desktop import Desktop

    volume = read_volume(folder / HEAD.file_name)
    with Desktop() as desktop:
        from VesselSuiteSlicer import jobs
        from VesselSuiteSlicer.scene.results import ResultFolder

        network = jobs.run_job("track", volume, [Seed(one) for one in HEAD.seeds_mm], None)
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

    print(
        f"Vessel Measure on head_tof. The median slider step takes {np.median(steps_ms):.0f} ms: "
        f"{np.median(panel_ms):.0f} ms in the panel and the scene, the rest in Slicer's reslicing."
    )
    slow_ms = np.percentile(steps_ms, 95)
    return report_target(
        "slider step, 95th percentile",
        f"{slow_ms:.0f} ms",
        f"<= {MOST_STEP_MS} ms",
        slow_ms <= MOST_STEP_MS,
    )
