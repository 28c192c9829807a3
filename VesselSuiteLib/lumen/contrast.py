"""How well a section shows a vessel: its contrast-to-noise ratio (CNR) and its roundness."""

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib.lumen.section import OPEN, Section


@inner_kernel
def contrast_to_noise(section: Section, tissue: float, noise: float) -> float:
    """Measure how far a lumen rises above both its rim and the tissue, in units of the noise."""
    return (section.peak - max(section.rim, section.background, tissue)) / noise


@inner_kernel
def tube_cnr(section: Section, tissue: float, noise: float) -> float:
    """Discount a lumen's CNR where its outline is ragged, as a streak of fat's is."""
    if section.roughness == OPEN:
        return 0.0
    roundness = min(max((0.42 - section.roughness) / 0.27, 0.3), 1.0)
    return roundness * contrast_to_noise(section, tissue, noise)


@inner_kernel
def is_tube(section: Section) -> bool:
    """Tell whether the lumen is closed on most sides, as a sheet, an edge or a lump is not."""
    return section.peak - section.rim > 0.55 * (section.peak - section.background) > 0.0
