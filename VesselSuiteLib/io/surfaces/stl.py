"""Binary STL."""

import numpy as np

from VesselSuiteLib.io.files import PathLike, staged_file
from VesselSuiteLib.io.spaces import signs_to_ras
from VesselSuiteLib.surface.tube_surface import Surface

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_FACETS_AT_ONCE = 100_000


def write_stl(surface: Surface, path: PathLike, system: str = "LPS") -> None:
    """Write a surface, with its system where Slicer looks. The file appears whole or not at all."""
    vertices_mm = surface.vertices_mm * signs_to_ras(system)  # A turn, so outward stays outward.
    with staged_file(path) as scratch, scratch.open("wb") as file:
        file.write(f"VesselSuite output, in mm. SPACE={system}".encode().ljust(80, b"\0"))
        file.write(len(surface.triangles).to_bytes(4, "little"))
        for first in range(0, len(surface.triangles), _FACETS_AT_ONCE):
            corners = vertices_mm[surface.triangles[first : first + _FACETS_AT_ONCE]]
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            facets = np.zeros(len(corners), _FACET)
            facets["corners"] = corners
            facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)[:, None]
            file.write(facets.tobytes())
