"""The Vessel Segmenter panel: pick a volume, press Segment, and move one slider."""

from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from VesselSuiteLib import SegmentationParameters
from VesselSuiteSlicer.scene.views import show_volume
from VesselSuiteSlicer.segmenter.found_vessels import FoundVessels
from VesselSuiteSlicer.segmenter.logic import VesselSegmenterLogic
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE
from VesselSuiteSlicer.widgets.panel import ListeningPanel


class VesselSegmenter(ScriptedLoadableModule):
    """What Slicer lists."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Vessel Segmenter")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Segmentations", "Texts", "VesselTracker"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Choose an angiogram and press Segment. Its vessels appear as a segmentation, with no "
            "seeds. The sensitivity slider adds or removes the faint ones."
        )
        parent.acknowledgementText = _(
            "Slab correction, diffusion and region growing follow Flasque et al. (2001)."
        )


class VesselSegmenterWidget(ListeningPanel):
    """The panel."""

    logic: VesselSegmenterLogic
    _logic_class = VesselSegmenterLogic

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        self._bind_settings()
        self._connect_buttons()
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
        ui = self.ui
        binding = self._add_binding(SegmentationParameters())
        binding.bind_node(VOLUME_ROLE, ui.volumeSelector)
        methods = {"tubes": _("Tubes at several scales"), "flasque": _("As in the paper")}
        binding.bind_choice("method", ui.methodBox, methods)
        diffusions = {None: _("With the paper's method"), True: _("On"), False: _("Off")}
        binding.bind_choice("diffuse", ui.diffuseBox, diffusions)
        binding.bind_flag("correct_slabs", ui.slabsBox)
        binding.bind_flag("grow_regions", ui.growBox)
        for name, box in (
            ("sensitivity", ui.sensitivitySlider),
            ("low_percentile", ui.lowBox),
            ("high_percentile", ui.highBox),
            ("edge_sigmas", ui.edgeBox),
            ("stop_share", ui.stopBox),
            ("max_iterations", ui.iterationsBox),
            ("seed_sigmas", ui.seedBox),
            ("border_sigmas", ui.borderBox),
            ("border_neighbours", ui.neighboursBox),
            ("min_region_voxels", ui.regionBox),
        ):
            binding.bind_number(name, box)
        ui.borderBox.setMaximum(ui.seedBox.value)
        ui.seedBox.connect("valueChanged(double)", lambda most: ui.borderBox.setMaximum(most))
        ui.methodBox.connect("currentIndexChanged(int)", lambda _index: self._refresh())

    def _connect_buttons(self) -> None:
        ui, logic, connect = self.ui, self.logic, self._connect
        connect(ui.segmentButton, logic.segment)
        connect(ui.sampleButton, logic.make_sample)
        connect(ui.correctedButton, lambda: logic.make_corrected(show_volume))
        connect(ui.trackMaskButton, lambda: _open_in_tracker(logic.make_mask()))
        connect(ui.trackCorrectedButton, lambda: logic.make_corrected(self._track_corrected))

    def _track_corrected(self, node: slicer.vtkMRMLVolumeNode) -> None:
        if self._is_entered:  # Someone who has gone on to another module is not called away.
            self._guarded(_open_in_tracker)(node)

    def _refresh(self) -> None:
        ui, logic = self.ui, self.logic
        sensitivity = logic.nodes.drawn_sensitivity if logic.nodes else None
        for button in (ui.segmentButton, ui.correctedButton, ui.trackCorrectedButton):
            button.setEnabled(not logic.is_working)
        ui.trackMaskButton.setEnabled(sensitivity is not None and not logic.is_working)
        ui.growingPanel.setEnabled(ui.methodBox.currentIndex == 1)
        found = logic.result
        ui.summaryLabel.setText(_summary(found, sensitivity) if found and sensitivity else "")


def _open_in_tracker(node: slicer.vtkMRMLVolumeNode) -> None:
    slicer.util.selectModule("VesselTracker")
    slicer.util.getModuleWidget("VesselTracker").logic.select_volume(node)


def _summary(found: FoundVessels, sensitivity: float) -> str:
    volume_ml = found.volume_ml_at(sensitivity)
    if volume_ml:
        text = _("Vessels: {volume:.3g} ml at a sensitivity of {sensitivity:.2f}.")
    else:
        text = _("No vessels were found. Check that they are bright, or raise the sensitivity.")
    return "\n".join([text.format(volume=volume_ml, sensitivity=sensitivity), *found.notes])
