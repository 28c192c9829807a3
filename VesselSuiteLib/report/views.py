"""The three sides from which every picture shows a network. Needs no matplotlib."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import Branch


@dataclass(frozen=True, eq=False)
class View:
    """A direction to look from, square to the patient's axes."""

    title: str
    screen_axes: NDArray[np.float64]
    sides: str
    """The letters at the left, right, bottom and top."""


VIEWS = (
    View("Axial", np.array([[-1.0, 0, 0], [0, 1, 0]]), "RLPA"),
    View("Coronal", np.array([[-1.0, 0, 0], [0, 0, 1]]), "RLIS"),
    View("Sagittal", np.array([[0, -1.0, 0], [0, 0, 1]]), "APIS"),
)


def thinned_mm(branch: Branch, step_mm: float) -> NDArray[np.float64]:
    """Keep a point a step, so that the page's size does not depend on the sampling."""
    kept = np.unique(branch.arc_mm[:-1] // step_mm, return_index=True)[1]
    return np.asarray(branch.points_mm[np.append(kept, -1)])
