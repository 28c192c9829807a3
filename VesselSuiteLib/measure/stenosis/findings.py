"""A stenosis or a widening, with all that is needed to check it. Imports no numba."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.measure.parameters import REFERENCE_NAMES, Reference
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections

Kind = Literal["stenosis", "widening"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """One graded place. Percentages are the loss in a stenosis, and the gain in a widening.

    Attributes
    ----------
    kind : {"stenosis", "widening"}
    sections : Sections
        The vessel that it was graded on, from proximal to distal. All indices count in these.
    index : int
        The narrowest section, or the widest. In a gap, the middle.
    first_index, last_index : int
        Its extent: where it departs from the normal vessel by over a tenth of its depth.
    proximal_index, distal_index : int or None
        The normal vessel on either side. None where that side has none.
    reference : {"nascet", "wasid", "interpolated"}
        The one used. Where that is not the one asked for, a note says why.
    reference_diameter_mm, reference_area_mm2 : float
        The normal vessel's least diameter (its greatest, for a widening) and area.
    diameter_percent : float
        The grade, by least diameter (greatest, for a widening). NaN where it is not `gradable`.
    equivalent_diameter_percent, area_percent : float
        The same by the diameter of the circle of equal area, and by area.
    uncertainty_percent : float
        About two standard errors of `diameter_percent`, in points.
    notes : tuple of str
        Why the grade needs care.
    branch_id : int or None
        The branch that holds `index`, where the finding comes from a network.
    """

    kind: Kind
    sections: Sections
    index: int
    first_index: int
    last_index: int
    proximal_index: int | None
    distal_index: int | None
    reference: Reference
    reference_diameter_mm: float
    reference_area_mm2: float
    diameter_percent: float
    equivalent_diameter_percent: float
    area_percent: float
    uncertainty_percent: float
    notes: tuple[str, ...] = ()
    branch_id: int | None = None

    @property
    def gradable(self) -> bool:
        """False where no lumen is seen, or there is nothing to compare it with."""
        return math.isfinite(self.diameter_percent)

    @property
    def reference_name(self) -> str:
        """The reference that was used, in words."""
        return REFERENCE_NAMES[self.reference]

    @property
    def reference_indices(self) -> tuple[int, ...]:
        """The one or two sections that the grade was taken against."""
        proximal = None if self.reference == "nascet" else self.proximal_index
        distal = None if self.reference == "wasid" else self.distal_index
        return tuple(index for index in (proximal, distal) if index is not None)

    @property
    def position_mm(self) -> NDArray[np.float64]:
        """The RAS centre of the section at `index`."""
        return np.asarray(self.sections.frames.centres_mm[self.index])

    @property
    def length_mm(self) -> float:
        """The length of its extent."""
        arc_mm = self.sections.frames.arc_mm
        return float(arc_mm[self.last_index] - arc_mm[self.first_index])

    @property
    def min_diameter_mm(self) -> float:
        """The least diameter at `index`."""
        return float(self.sections.min_diameters_mm[self.index])

    @property
    def max_diameter_mm(self) -> float:
        """The greatest diameter at `index`."""
        return float(self.sections.max_diameters_mm[self.index])

    @property
    def equivalent_diameter_mm(self) -> float:
        """The diameter of the circle with the area at `index`."""
        return float(self.sections.equivalent_diameters_mm[self.index])

    @property
    def area_mm2(self) -> float:
        """The area at `index`."""
        return float(self.sections.areas_mm2[self.index])

    @property
    def flags(self) -> SectionFlag:
        """The flags of the section at `index`."""
        return SectionFlag(int(self.sections.flags[self.index]))
