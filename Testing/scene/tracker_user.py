"""Someone at the VesselTracker panel."""

import numpy as np
import pytest
import slicer
import slicer.util

from Testing import samples
from Testing.scene.nodes import curve_radii_mm, labels_of, scene_state, segment_array
from Testing.scene.user import PanelUser


class User(PanelUser):
    def __init__(self, desktop):
        super().__init__(desktop, "VesselTracker")

    @property
    def session(self):
        return self.logic.session

    @property
    def network(self):
        return self.session.network

    def press(self, name, *points_mm, settle=True):
        button = getattr(self.ui, f"{name}Button")
        assert button.enabled
        if not button.checked:
            button.click()
        self.click(*points_mm, settle=settle)

    def click(self, *points_mm, settle=True):
        for point_mm in points_mm:
            self.desktop.red.click(point_mm)
        self.desktop.wait_until(lambda: True)
        if settle:
            self.settle()

    def seed_positions_mm(self):
        return np.array(self.session.seeds.places().points)

    def assert_nodes_show_the_network(self):
        folder, network = self.session.folder, self.network
        np.testing.assert_allclose(
            slicer.util.arrayFromModelPoints(folder.node("centrelines")),
            samples.all_points_mm(network),
            atol=1e-3,
        )
        assert folder.node("table").GetNumberOfRows() == len(network.branches)
        assert self.ui.branchTable.rowCount == len(network.branches)
        assert folder.stored_network().length_mm == pytest.approx(network.length_mm, abs=0.01)
        assert folder.has_lumen_of(network)
        assert len(labels_of(folder.node("ends"))) == len(network.ends)
        for branch_id, curve in folder.curves.items():
            radii_mm = network.branch(branch_id).radii_mm
            np.testing.assert_allclose(curve_radii_mm(curve), radii_mm, atol=1e-4)

    def lumen(self):
        return segment_array(self.session.folder.node("lumen"), self.session.volume_node) > 0


def lasting_state(user):
    user.widget.tools.stop()
    return scene_state(slicer.mrmlScene)
