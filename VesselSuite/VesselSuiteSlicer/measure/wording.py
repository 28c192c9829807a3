"""Sections and grades in words, for VesselMeasure's panel."""

from slicer.i18n import tr as _

from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.stenosis.findings import Finding


def describe_section(sections: Sections, index: int) -> str:
    """Give one section's sizes, and why they need care."""
    flags = sections.flags[index]
    if flags & SectionFlag.GAP:
        return str(_("No lumen is seen here."))
    sizes = _("Diameter {equivalent:.2f} mm ({least:.2f} to {most:.2f}), area {area:.1f} mm².")
    cautions = {
        SectionFlag.JUNCTION: _("At a junction."),
        SectionFlag.UNRESOLVED: _("At the limit of resolution."),
        SectionFlag.IMAGE_EDGE: _("Cut by the image's edge."),
        SectionFlag.UNCERTAIN: _("The wall is unclear."),
        SectionFlag.TIP: _("At the end of the line."),
    }
    text = sizes.format(
        equivalent=sections.equivalent_diameters_mm[index],
        least=sections.min_diameters_mm[index],
        most=sections.max_diameters_mm[index],
        area=sections.areas_mm2[index],
    )
    return " ".join([text, *(caution for flag, caution in cautions.items() if flags & flag)])


def finding_title(finding: Finding) -> str:
    """Name a finding in a few words."""
    if not finding.gradable:
        return str(_("Not gradable"))
    text = _("Stenosis {percent}%") if finding.kind == "stenosis" else _("Widening {percent}%")
    return str(text.format(percent=round(finding.diameter_percent)))


def describe_grade(finding: Finding) -> str:
    """Give a grade with the method, the sizes that it comes from, and its notes."""
    if not finding.gradable:
        return "\n".join(finding.notes) or finding_title(finding)
    is_stenosis = finding.kind == "stenosis"
    text = _(
        "{title} ± {error:.0f} by diameter, {area}% by area, {length:.1f} mm long.\n"
        "{method}: {size:.2f} mm against {normal:.2f} mm."
    ).format(
        title=finding_title(finding),
        error=max(finding.uncertainty_percent, 1),
        area=round(finding.area_percent),
        method=finding.reference_name,
        size=finding.min_diameter_mm if is_stenosis else finding.max_diameter_mm,
        normal=finding.reference_diameter_mm,
        length=finding.length_mm,
    )
    return "\n".join([text, *finding.notes])
