"""Follow vessels through junctions, and join their branches' sections. Imports no numba."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.flow_direction import Flow
from VesselSuiteLib.core.network import Network, arc_lengths_mm
from VesselSuiteLib.measure.morphometry import leaving_direction
from VesselSuiteLib.measure.sections.frames import Frames
from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteLib.measure.stenosis.references import sound_sections

_LEAD_IN_MM = 15.0  # Of the parents, put before a side branch so that it has a proximal side.


class Vessel(NamedTuple):
    """Sections from proximal to distal. Those before `first_own_index` are of its parent."""

    sections: Sections
    branch_ids: NDArray[np.int64]
    first_own_index: int


def follow_vessels(
    network: Network, sections: Mapping[int, Sections], flow: Flow
) -> Iterator[Vessel]:
    """Chain each branch to its main child, and give the chains that have anything to grade by."""
    directed = {
        branch_id: reversed_sections(one) if branch_id in flow.reversed_ids else one
        for branch_id, one in sections.items()
    }
    onward = {
        parent_id: _main_child(network, flow, parent_id, measured)
        for parent_id, children in flow.children.items()
        if parent_id in sections and (measured := [one for one in children if one in sections])
    }
    for first_id in sorted(sections.keys() - onward.values()):
        own = [first_id]
        while own[-1] in onward:
            own.append(onward[own[-1]])
        if not any(sound_sections(sections[one]).any() for one in own):
            continue
        chain, lead_mm = list(own), 0.0
        while (
            lead_mm < _LEAD_IN_MM
            and (parent_id := flow.parents[chain[0]]) is not None
            and parent_id in sections
        ):
            chain.insert(0, parent_id)
            lead_mm += network.branch(parent_id).length_mm
        # Two branches both have a section at their node. The later one's is kept.
        counts = [len(sections[one]) - (one != chain[-1]) for one in chain]
        joined = _joined([directed[one] for one in chain], counts)
        yield Vessel(joined, np.repeat(chain, counts), sum(counts[: -len(own)]))


def reversed_sections(sections: Sections) -> Sections:
    """Give the same sections from the other end, for a line that runs against the flow."""
    frames = Frames(**{name: one[::-1] for name, one in _arrays(sections.frames).items()})
    frames = replace(
        frames,
        arc_mm=frames.arc_mm[0] - frames.arc_mm,
        tangents=-frames.tangents,
        binormals=-frames.binormals,
    )
    arrays = {name: one[::-1] for name, one in _arrays(sections).items()}
    arrays["contours_mm"] = arrays["contours_mm"][:, ::-1] * [1.0, -1.0]
    return replace(sections, frames=frames, **arrays)


def _main_child(network: Network, flow: Flow, parent_id: int, children: list[int]) -> int:
    """Take the widest child, and of two alike the straighter."""
    back = leaving_direction(network.branch(parent_id), from_end=parent_id not in flow.reversed_ids)

    def merit(child_id: int) -> float:
        child = network.branch(child_id)
        straightness = -float(
            back @ leaving_direction(child, from_end=child_id in flow.reversed_ids)
        )
        return float(np.quantile(child.radii_mm, 0.7)) * (3 + straightness)

    return max(children, key=merit)


def _joined(parts: Sequence[Sections], counts: Sequence[int]) -> Sections:
    turned = [parts[0]]
    for part in parts[1:]:
        turned.append(_turned_to(part, turned[-1].frames.normals[-1]))

    def stacked(owners: Sequence[Frames | Sections]) -> dict[str, Any]:
        kept = list(zip(owners, counts, strict=True))
        return {
            name: np.concatenate([getattr(owner, name)[:count] for owner, count in kept])
            for name in _arrays(owners[0])
        }

    frames = Frames(**stacked([part.frames for part in turned]))
    frames = replace(frames, arc_mm=arc_lengths_mm(frames.centres_mm))
    # A branch's resolution depends on its direction, where voxels are not cubes.
    resolution_mm = float(np.average([part.resolution_mm for part in parts], weights=counts))
    return replace(parts[0], frames=frames, resolution_mm=resolution_mm, **stacked(turned))


def _turned_to(sections: Sections, normal: NDArray[np.float64]) -> Sections:
    """Turn all planes about the line, so that the first one carries `normal` on without twist."""
    frames = sections.frames
    angle = np.arctan2(normal @ frames.binormals[0], normal @ frames.normals[0])
    cos, sin = np.cos(angle), np.sin(angle)
    frames = replace(
        frames,
        normals=cos * frames.normals + sin * frames.binormals,
        binormals=cos * frames.binormals - sin * frames.normals,
    )
    contours_mm = sections.contours_mm @ np.array([[cos, -sin], [sin, cos]])
    return replace(sections, frames=frames, contours_mm=contours_mm)


def _arrays(owner: Frames | Sections) -> dict[str, Any]:
    values = {field.name: getattr(owner, field.name) for field in fields(owner)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
