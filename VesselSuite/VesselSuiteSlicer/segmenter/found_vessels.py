"""A segmentation without its image: small enough to send from the worker and to save in a scene."""

import base64
import dataclasses
import io
import json
import zipfile
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib import InputError, SegmentationParameters, Volume


@dataclass(frozen=True, eq=False)
class FoundVessels:
    """What a `Segmentation` holds, with a grid in place of the corrected volume."""

    shape: tuple[int, ...]
    ijk_to_ras: NDArray[np.float64]
    voxels: NDArray[np.int64]
    least_sensitivities: NDArray[np.float32]
    parameters: SegmentationParameters
    is_adjustable: bool
    notes: tuple[str, ...]

    def mask_at(self, sensitivity: float) -> Volume:
        """Return the mask for a sensitivity."""
        inside = np.zeros(self.shape, np.uint8)
        np.put(inside, self._voxels_at(sensitivity), 1)
        return Volume(inside, self.ijk_to_ras)

    def volume_ml_at(self, sensitivity: float) -> float:
        """Measure the mask for a sensitivity."""
        voxel_mm3 = abs(np.linalg.det(self.ijk_to_ras[:3, :3]))
        return float(len(self._voxels_at(sensitivity)) * voxel_mm3 / 1000)

    def to_text(self) -> str:
        """Write JSON, with the two long arrays compressed."""
        packed = io.BytesIO()
        steps = np.diff(self.voxels, prepend=0)  # Mostly 1, so they compress well.
        np.savez_compressed(packed, steps=steps, least=self.least_sensitivities)
        return json.dumps(
            {
                "shape": self.shape,
                "ijk_to_ras": self.ijk_to_ras.tolist(),
                "parameters": dataclasses.asdict(self.parameters),
                "is_adjustable": self.is_adjustable,
                "notes": self.notes,
                "arrays": base64.b64encode(packed.getvalue()).decode(),
            }
        )

    @classmethod
    def from_text(cls, text: str) -> "FoundVessels":
        """Read what `to_text` wrote, or raise `InputError`."""
        try:
            saved = json.loads(text)
            with np.load(io.BytesIO(base64.b64decode(saved["arrays"]))) as arrays:
                return cls(
                    tuple(saved["shape"]),
                    np.array(saved["ijk_to_ras"]),
                    np.cumsum(arrays["steps"]),
                    arrays["least"],
                    SegmentationParameters(**saved["parameters"]),
                    saved["is_adjustable"],
                    tuple(saved["notes"]),
                )
        except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError("The saved result cannot be read. Segment again.") from error

    def _voxels_at(self, sensitivity: float) -> NDArray[np.int64]:
        return self.voxels[self.least_sensitivities <= np.float32(sensitivity)]
