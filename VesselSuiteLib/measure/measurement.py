"""Measure a whole network: sections, stenoses, widenings and morphometry."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.flow_direction import Flow, find_flow
from VesselSuiteLib.core.network import Network, runs
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.measure.morphometry import (
    BranchMorphometry,
    NetworkMorphometry,
    measure_branches,
    summarise,
)
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteLib.measure.placement import check_placement
from VesselSuiteLib.measure.scan_checks import check_measurable
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.measure.stenosis.references import calibre_mm, seen_sections
from VesselSuiteLib.measure.stenosis.search import LEAST_REFERENCE, find_findings
from VesselSuiteLib.measure.vessels import follow_vessels
from VesselSuiteLib.progress import Progress, no_progress

# A sponge has at least these loops, in all and for each branch, and this share of unclear sections.
_MESH_LOOPS, _MESH_LOOPS_A_BRANCH, _MESH_MERGED_SHARE = 10, 0.15, 0.65


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """All that `measure_network` finds.

    Attributes
    ----------
    network : Network
        The one given. Radii that were missing, or did not fit the image, are measured.
    parameters : MeasureParameters
    sections : mapping of int to Sections
        By branch id, each from its start node.
    stenoses, widenings : tuples of Finding
        The highest grade first. Gaps in the signal, which are not `gradable`, end the stenoses.
    branches : mapping of int to BranchMorphometry
    totals : NetworkMorphometry
    flow : Flow
        Which end of each branch was taken to be proximal.
    notes : tuple of str
        What the user should know, such as that the direction of flow is a guess.
    """

    network: Network
    parameters: MeasureParameters
    sections: Mapping[int, Sections]
    stenoses: tuple[Finding, ...]
    widenings: tuple[Finding, ...]
    branches: Mapping[int, BranchMorphometry]
    totals: NetworkMorphometry
    flow: Flow
    notes: tuple[str, ...]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The stenoses, then the widenings."""
        return self.stenoses + self.widenings


def measure_network(
    volume: Volume,
    network: Network,
    parameters: MeasureParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Measurement:
    """Measure every cross-section of a network, and find and grade its stenoses and widenings.

    Parameters
    ----------
    volume : Volume
        The angiogram or mask that the network lies in.
    network : Network
    parameters : MeasureParameters, optional
    progress : Progress, optional

    Returns
    -------
    Measurement

    Raises
    ------
    InputError
        The network does not lie in the image's vessels, or an inlet is at none of its branches.
    """
    from VesselSuiteLib.measure.sections.sectioning import measure_with_radii  # Loads numba.

    check_measurable(volume)
    check_type("network", network, Network)
    check_type("parameters", parameters, MeasureParameters, optional=True)
    parameters = parameters or MeasureParameters()
    check_placement(volume, network)
    flow = find_flow(network, parameters.inlets_mm)
    sized, sections = measure_with_radii(volume, network, parameters.step_mm, progress)
    notes = []
    if sized is not network:
        network, flow = sized, find_flow(sized, parameters.inlets_mm)
        notes.append("Radii of the network were missing or did not fit, so measured ones are used.")
    progress("Grading", None)
    if _is_mesh(network, sections):
        findings = []
        notes.append(
            "Nothing is graded: this is a mesh in which hardly any section shows one lumen on its "
            "own. Check that the network is of vessels, or measure a route through it."
        )
    else:
        findings = find_in_network(network, sections, flow, parameters)
        notes += [*_coverage_notes(sections), *_gap_notes(sections, findings)]
    findings.sort(key=lambda one: -one.diameter_percent if one.gradable else 0.0)
    branches = measure_branches(network, sections, flow)
    return Measurement(
        network=network,
        parameters=parameters,
        sections=sections,
        stenoses=tuple(one for one in findings if one.kind == "stenosis"),
        widenings=tuple(one for one in findings if one.kind == "widening"),
        branches=branches,
        totals=summarise(network, branches),
        flow=flow,
        notes=(*flow.notes, *notes),
    )


def find_in_network(
    network: Network, sections: Mapping[int, Sections], flow: Flow, parameters: MeasureParameters
) -> list[Finding]:
    """Search each vessel, and give each finding the branch that it lies in."""
    return [
        replace(finding, branch_id=int(vessel.branch_ids[finding.index]))
        for vessel in follow_vessels(network, sections, flow)
        for finding in find_findings(vessel.sections, parameters)
        if finding.index >= vessel.first_own_index
    ]


def _is_mesh(network: Network, sections: Mapping[int, Sections]) -> bool:
    """Tell a sponge, whose narrow places are no stenoses, from vessels that have some loops."""
    if network.loop_count < max(_MESH_LOOPS, _MESH_LOOPS_A_BRANCH * len(network.branches)):
        return False
    merged = SectionFlag.JUNCTION | SectionFlag.UNCERTAIN | SectionFlag.IMAGE_EDGE
    is_merged = np.concatenate([one.flagged(merged) for one in sections.values()])
    return bool(is_merged.mean() > _MESH_MERGED_SHARE)


def _coverage_notes(sections: Mapping[int, Sections]) -> list[str]:
    """Say how much could not be judged, so that an empty list is not read as a healthy network."""
    count = sum(map(len, sections.values()))
    least_mm = LEAST_REFERENCE * max((one.resolution_mm for one in sections.values()), default=0)
    unjudged = count - sum(
        int(seen_sections(one).sum())
        for one in sections.values()
        if calibre_mm(one, np.flatnonzero(seen_sections(one))) >= least_mm
    )
    if unjudged <= 0.2 * count:
        return []
    return [
        f"{unjudged / count:.0%} of the sections lie in vessels under {least_mm:.1f} mm wide, "
        "too thin to grade in this scan, or at a junction, a tip or a gap. A stenosis there can "
        "be missed."
    ]


def _gap_notes(sections: Mapping[int, Sections], findings: list[Finding]) -> list[str]:
    """Name the branches that lose their signal midway, where no finding says so."""
    listed = {one.branch_id for one in findings if SectionFlag.GAP in one.flags}
    unlisted = [
        str(branch_id)
        for branch_id, one in sections.items()
        if branch_id not in listed
        and any(
            0 < first < last < len(one) - 1 for first, last in runs(one.flagged(SectionFlag.GAP))
        )
    ]
    if not unlisted:
        return []
    return [
        "The signal has gaps that are not listed, as the vessel around them is too thin or uneven "
        f"to judge. See the sections flagged as gaps in these branches: {', '.join(unlisted)}."
    ]
