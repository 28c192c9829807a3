"""The Sinus Segmenter panel: pick an angiogram and a T1, and press Segment."""

from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from VesselSuiteLib import InputError
from VesselSuiteLib.anatomy.sinus.parameters import SinusParameters
from VesselSuiteSlicer.sinus.inputs import ANATOMY_ROLE, MIDPLANE_ROLE
from VesselSuiteSlicer.sinus.logic import SinusSegmenterLogic
from VesselSuiteSlicer.sinus.tasks import SinusSummary
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE
from VesselSuiteSlicer.widgets.panel import ListeningPanel


class SinusSegmenter(ScriptedLoadableModule):
    """What Slicer lists."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Sinus Segmenter")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Markups", "Segmentations", "Tables", "Texts", "VesselMeasure"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Choose an angiogram of the head and press Segment to get the blood of the superior "
            "sagittal sinus. With a T1 you also get its wall."
        )
        parent.acknowledgementText = _("The method follows Passat et al. (2007).")


class SinusSegmenterWidget(ListeningPanel):
    """The panel."""

    logic: SinusSegmenterLogic
    _logic_class = SinusSegmenterLogic

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        self._bind_settings()
        self._connect(self.ui.segmentButton, self.logic.segment)
        self._connect(self.ui.sampleButton, self.logic.make_sample)
        self._connect(self.ui.midplaneButton, self._correct_midplane)
        self._connect(self.ui.measureButton, self._measure)
        self._refresh()

    def enter(self) -> None:
        """Offer the volume that is on display."""
        super().enter()
        self._offer_shown_volume()

    def show_message(self, text: str) -> None:
        """Show what an action has led to."""
        super().show_message(text)
        nodes = self.logic.nodes
        self._bring_into_view(self.logic.volume_node, nodes and nodes.segmentation)

    def _bind_settings(self) -> None:
        ui, binding = self.ui, self._add_binding(SinusParameters())
        binding.bind_node(VOLUME_ROLE, ui.volumeSelector)
        binding.bind_node(ANATOMY_ROLE, ui.anatomySelector)
        binding.bind_node(MIDPLANE_ROLE, ui.midplaneSelector)
        kinds = {None: _("Told from the images"), True: _("Phase"), False: _("Bright blood")}
        binding.bind_choice("phase", ui.phaseBox, kinds)
        binding.bind_flag("register", ui.registerBox)
        binding.bind_optional_number("depth_mm", ui.depthBox)
        binding.bind_number("max_turn_deg", ui.turnBox)
        binding.bind_number("slice_count", ui.countBox)
        binding.bind_number("slice_width_mm", ui.widthBox)
        binding.bind_number("slice_height_mm", ui.heightBox)
        binding.bind_number("iterations", ui.iterationsBox)

    def _correct_midplane(self) -> None:
        self.logic.correct_midplane()
        self.show_message(_("Move the plane between the hemispheres, and press Segment."))

    def _measure(self) -> None:
        nodes = self.logic.nodes
        centreline = nodes.node("centrelines") if nodes else None
        if centreline is None:
            raise InputError(_("The sinus's centreline is gone. Press Segment."))
        slicer.util.selectModule("VesselMeasure")
        measure = slicer.util.getModuleWidget("VesselMeasure").logic
        measure.select_volume(self.logic.volume_node)
        measure.select_curve(None)
        measure.select_network(centreline)
        measure.measure()

    def _refresh(self) -> None:
        ui, logic, summary = self.ui, self.logic, self.logic.result
        for button in (ui.segmentButton, ui.midplaneButton, ui.sampleButton):
            button.setEnabled(not logic.is_working)
        ui.measureButton.setEnabled(summary is not None and not logic.is_working)
        ui.noWallLabel.setVisible(logic.anatomy_node is None)
        ui.summaryLabel.setText(_text(summary) if summary else "")


def _text(summary: SinusSummary) -> str:
    lines = [_("Blood: {0.blood_ml:.1f} ml, along {0.length_mm:.0f} mm.").format(summary)]
    if summary.sinus_ml is not None:
        lines.append(_("Blood and wall: {0.sinus_ml:.1f} ml.").format(summary))
    if summary.is_midplane_given:
        lines.append(_("Your midplane was used."))
    return "\n".join([*lines, *summary.notes])
