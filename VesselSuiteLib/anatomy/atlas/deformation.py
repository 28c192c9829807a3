"""The map from the reference's space to a subject's, and back."""

from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.core.geometry import Floats, applied, inverse, normalised
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume

_INVERSION_ROUNDS = 20  # The most steps of the fixed-point iteration that inverts the bend.
_DIFFERENCE_MM = 0.5  # To either side, in the central differences that give the Jacobian.


@dataclass(frozen=True, eq=False)
class Deformation:
    """Takes x to ``affine(x + u(x))``. `shifts_mm` holds the R, A and S parts of u, if it bends."""

    affine: Floats
    shifts_mm: tuple[Volume, ...] = ()

    def to_subject(self, points_mm: Floats) -> Floats:
        """Map (N, 3) points of the reference."""
        return applied(self.affine, points_mm + self._shifts_at(points_mm))

    def to_reference(self, points_mm: Floats) -> Floats:
        """Map (N, 3) points of the subject."""
        found_mm = goals_mm = applied(inverse(self.affine), points_mm)
        for _ in range(_INVERSION_ROUNDS if self.shifts_mm else 0):
            # Part steps converge where the field stretches by more than it may shrink.
            steps_mm = goals_mm - found_mm - self._shifts_at(found_mm)
            found_mm = found_mm + 0.7 * steps_mm
            if np.abs(steps_mm).max(initial=0.0) < 0.02:
                break
        return found_mm

    def directions_in_reference(self, points_mm: Floats, directions: Floats) -> Floats:
        """Turn a subject's directions by the inverse Jacobian at points of the reference."""
        slopes = [
            self.to_subject(points_mm + step_mm) - self.to_subject(points_mm - step_mm)
            for step_mm in _DIFFERENCE_MM * np.eye(3)
        ]
        turned = np.linalg.solve(np.stack(slopes, axis=2), directions[..., None])[..., 0]
        return normalised(np.asarray(turned, np.float64))

    def _shifts_at(self, points_mm: Floats) -> Floats:
        if not self.shifts_mm:
            return np.zeros_like(points_mm)
        return np.stack([values_at(part, points_mm) for part in self.shifts_mm], 1, dtype=float)
