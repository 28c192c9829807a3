"""Take the pictures of docs/guides/slicer-*.md, each from its module's sample.

python -m Testing.scene.make_screenshots FOLDER [tracker segmenter measure matcher atlas sinus]
"""

import sys
from pathlib import Path

import numpy as np
import slicer
import slicer.util
from PIL import Image

from Testing.desktop import Desktop
from Testing.scene.user import PanelUser


class Photographer(PanelUser):
    def __init__(self, desktop, module, stem):
        super().__init__(desktop, module)
        self._stem = stem
        self.press("sample")

    def panel(self):
        self._save("panel", lambda path: self.desktop.save_panel_png(self.widget, path))

    def red(self, name="slice"):
        self._save(name, self.desktop.red.save_png)

    def three_d(self, name="3d", towards=None, zoom=1.1):
        """Look along a direction at all that is displayed. Without one, leave the camera alone."""
        view = self.desktop.three_d
        if towards is not None:
            camera = view.renderer.GetActiveCamera()
            camera.SetPosition(np.subtract(camera.GetFocalPoint(), towards))
            camera.SetViewUp(0, 0, 1)
            view.reset()
            camera.Dolly(zoom)
        self._save(name, view.save_png)

    def _save(self, name, write):
        self.settle()
        write(path := f"{self._stem}-{name}.png")
        with Image.open(path) as picture:
            small = picture.convert("RGB").quantize(256)
        small.save(path, optimize=True)


def middle_mm(branch):
    return branch.points_mm[len(branch.points_mm) // 2]


def tracker(user):
    session = user.logic.session
    first, second, third, *_ = sorted(session.network.branches, key=lambda one: -one.length_mm)
    session.add_route(middle_mm(second), middle_mm(third))
    session.select_branch(first.id)
    user.widget.show_message("")
    user.desktop.red.node.SetOrientationToCoronal()
    user.desktop.red.reset()
    user.desktop.red.node.JumpSliceByOffsetting(*middle_mm(first))
    user.panel()
    user.three_d(towards=(0, -1, 0))
    user.red()


def segmenter(user):
    user.panel()
    user.three_d(towards=(0, -1, 0))


def measure(user):
    user.panel()
    user.red()
    user.three_d(towards=(0, -1, -1), zoom=2.6)
    user.press("fly")
    user.ui.positionSlider.value = (
        user.logic.line.sections.frames.arc_mm[user.logic.line.marks[1]] - 8
    )
    user.three_d("fly")


def matcher(user):
    pairs = [row for row in user.logic.rows if row.pair]
    user.logic.select_branch("B", max(pairs, key=lambda row: row.b.length_mm).b.ids[0])
    user.panel()
    user.three_d("pairs", (0, -1, 0))
    user.logic.select_row(None)
    user.logic.set_view(is_overlaid=True, colouring="status")
    user.three_d("overlaid", (0, -1, 0))


def atlas(user):
    user.three_d("glyphs", (0, -1, 0))
    user.press("compare")
    user.logic.set_view(shows_glyphs=False)
    user.three_d("compared", (0, -1, 0))
    user.logic.set_view(shows_glyphs=True)
    user.desktop.red.hover(middle_mm(user.logic.comparison.network_in_atlas.branches[0]))
    user.panel()


def sinus(user):
    midplane, view = user.logic.result.midplane, user.desktop.red.node
    across = np.cross((0, 0, 1), midplane.normal)
    centre_mm = slicer.util.arrayFromMarkupsControlPoints(user.logic.nodes.curve).mean(axis=0)
    view.SetSliceToRASByNTP(*midplane.normal, *across, *(centre_mm - [0, 0, 15]), 0)
    view.SetFieldOfView(230, 230, 1)
    user.panel()
    user.red()
    user.three_d(towards=(1, 0, -0.3))


MODULES = {
    tracker: "VesselTracker",
    segmenter: "VesselSegmenter",
    measure: "VesselMeasure",
    matcher: "VesselMatcher",
    atlas: "VesselAtlas",
    sinus: "SinusSegmenter",
}

if __name__ == "__main__":
    folder, *names = sys.argv[1:]
    for take, module in MODULES.items():
        if not names or take.__name__ in names:
            with Desktop() as desktop:
                take(Photographer(desktop, module, Path(folder, f"slicer-{take.__name__}")))
