"""The rows of the phantom table: what is tracked, what is measured, and the targets.

The paper's figures are those of Flasque et al. (2001), section 3.6.
"""

import operator
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.connections import score_connections
from VesselSuiteLib.phantoms.drawn_heads import crowded_tree
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import Score, marks_match
from VesselSuiteLib.phantoms.shapes import LISSAJOUS_COUNT

Relation = Literal["<", "≤", "=", "≥"]
_HOLDS = {"<": operator.lt, "≤": operator.le, "=": operator.eq, "≥": operator.ge}

_LEAST_FOUND = 0.99
_MOST_STRAY = 0.01
_LEAST_ROUTED = 0.98


class Outcome(NamedTuple):
    """What the tracker made of one phantom."""

    phantom: Phantom
    network: Network
    score: Score


@dataclass(frozen=True)
class Figure:
    """One measured number beside its target.

    Attributes
    ----------
    name : str
        With the unit.
    ours : float
    relation, target : str, float
        The figure passes if ``ours relation target`` holds, which NaN never does.
    paper : float, optional
        The published figure, where there is one.
    decimals : int
        How many are worth showing.
    at_fault : tuple of str
        For a count of phantoms, the names of those that were not counted.
    """

    name: str
    ours: float
    relation: Relation
    target: float
    paper: float | None = None
    decimals: int = 0
    at_fault: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the target is met."""
        return bool(_HOLDS[self.relation](self.ours, self.target))


Measure = Callable[[Sequence[Outcome]], Figure]


@dataclass(frozen=True)
class Case:
    """A row before it is run: its phantoms, not yet made, and how each figure is measured."""

    name: str
    phantoms: Sequence[Callable[[], Phantom]]
    measures: Sequence[Measure]


def _count(name: str, holds: Callable[[Outcome], bool], paper: int | None = None) -> Measure:
    """Count the phantoms for which something holds. It must hold for all."""

    def measure(outcomes: Sequence[Outcome]) -> Figure:
        at_fault = tuple(outcome.phantom.name for outcome in outcomes if not holds(outcome))
        total = len(outcomes)
        return Figure(name, total - len(at_fault), "=", total, paper, at_fault=at_fault)

    return measure


def _pooled(
    name: str, field: str, pool: Callable[[list[float]], float], decimals: int
) -> Callable[..., Measure]:
    """Pool a field of `Score` over the phantoms. The result takes the target."""

    def with_target(relation: Relation, target: float, paper: float | None = None) -> Measure:
        def measure(outcomes: Sequence[Outcome]) -> Figure:
            ours = pool([getattr(outcome.score, field) for outcome in outcomes])
            return Figure(name, ours, relation, target, paper, decimals)

        return measure

    return with_target


def _is_complete(outcome: Outcome) -> bool:
    score = outcome.score
    return (
        score.found >= _LEAST_FOUND
        and score.stray <= _MOST_STRAY
        and (score.pieces, score.junctions, score.loops)
        == (1, score.true_junctions, score.true_loops)
    )


def _marked(flag: PointFlag) -> Measure:
    return _count("marked", lambda outcome: marks_match(outcome.network, outcome.phantom, flag))


def _routed(outcomes: Sequence[Outcome]) -> Figure:
    """Take the worst share of a tree that is reached from its seeds by the true way."""
    shares = []
    for phantom, network, _ in outcomes:
        seeds_mm = [seed.position_mm for seed in phantom.seeds]
        voxel_mm = float(phantom.volume.spacing_mm.min())
        shares.append(score_connections(network, phantom.truth, seeds_mm, voxel_mm).routed)
    return Figure("routed, worst", min(shares), "≥", _LEAST_ROUTED, decimals=3)


_complete = _count("complete", _is_complete)
_position = _pooled("ΔP, voxels", "position_error_voxels", statistics.fmean, 3)
_tangent = _pooled("ΔΘ, degrees", "tangent_error_deg", statistics.fmean, 2)
_radius = _pooled("ΔR, mm", "radius_error_mm", statistics.fmean, 3)
_found = _pooled("found, worst", "found", min, 3)
_stray = _pooled("stray, worst", "stray", max, 3)
_in_other = _pooled("in other, worst", "in_other_vessel", max, 3)
_false_loops = _pooled("false loops", "loops", max, 0)
_miscounted = _pooled("miscounted of 45", "miscounted_junctions", sum, 0)


def _paper_trial(
    name: str, phantom: Callable[[], Phantom], position_voxels: float, tangent_deg: float
) -> Case:
    """Make a row that must be complete, and better than both published figures."""
    position = _position("<", position_voxels, paper=position_voxels)
    tangent = _tangent("<", tangent_deg, paper=tangent_deg)
    return Case(name, [phantom], [_complete, position, tangent])


_DIAMETERS_MM = (1, 2, 4, 6)
_TUBES = [
    *(partial(catalog.straight_tube, a, d) for a in catalog.AXES for d in _DIAMETERS_MM),
    *(partial(catalog.lissajous, i, d) for i in range(LISSAJOUS_COUNT) for d in _DIAMETERS_MM),
]

SCANNER_TREES = Case(
    "3 scanner trees",
    [partial(catalog.scanner_tree, random_seed) for random_seed in range(3)],
    [
        _found("≥", _LEAST_FOUND),
        _stray("≤", _MOST_STRAY),
        _position("≤", 0.06),
        _tangent("≤", 1.5),
        _radius("≤", 0.03),
        _miscounted("≤", 2),
    ],
)
"""The targets of the tracker, and of the "auto" method with no seed."""

CASES = (
    Case(
        "24 tubes",
        _TUBES,
        [
            _count("complete", _is_complete, paper=24),
            _position("≤", 0.04, paper=0.68),
            _tangent("≤", 0.6, paper=1.31),
        ],
    ),
    Case(
        "16 Y forks",
        [partial(catalog.y_fork, angle, d) for angle in range(20, 161, 20) for d in (2, 4)],
        [_count("one junction", lambda outcome: outcome.score.junctions == 1, paper=16), _complete],
    ),
    Case(
        "ring with two stems",
        [partial(catalog.ring_with_stems, kind=kind) for kind in ("paper", "scanner")],
        [
            _count("two junctions", lambda outcome: outcome.score.junctions == 2),
            _count("one loop", lambda outcome: outcome.score.loops == 1),
            _complete,
        ],
    ),
    Case(
        "crossing vessels",
        [partial(catalog.touching_vessels, angle_deg) for angle_deg in (90, 45)],
        [_in_other("≤", 0.05), _found("≥", _LEAST_FOUND)],
    ),
    SCANNER_TREES,
    Case(
        "crowded tree", [crowded_tree], [_found("≥", _LEAST_FOUND), _routed, _false_loops("≤", 1)]
    ),
    _paper_trial("helix", catalog.helix, 0.4, 1.45),
    _paper_trial("gaps and fading", catalog.gap_and_fading, 0.74, 2.01),
    _paper_trial("noise 5%", partial(catalog.noisy_tube, 0.05), 0.68, 1.49),
    _paper_trial("noise 10%", partial(catalog.noisy_tube, 0.10), 0.69, 1.46),
    _paper_trial("noise 20%", partial(catalog.noisy_tube, 0.20), 0.73, 5.02),
    _paper_trial("seed outside", partial(catalog.bad_seed, "outside"), 0.69, 2.81),
    _paper_trial("seed on wall, 45°", partial(catalog.bad_seed, "wall 45"), 0.68, 1.56),
    _paper_trial("seed on wall, 60°", partial(catalog.bad_seed, "wall 60"), 0.74, 2.20),
    Case("seed on wall, 85°", [partial(catalog.bad_seed, "wall 85")], [_complete]),
    Case(
        "3 mm gap in a bend",
        [partial(catalog.curved_gap, 3.0, kind=kind) for kind in ("paper", "scanner")],
        [_complete, _marked(PointFlag.BRIDGED)],
    ),
    Case(
        "tight stenosis",
        [partial(catalog.pinched_tube, kind=kind) for kind in ("paper", "scanner")],
        [_complete, _marked(PointFlag.TIGHT_STENOSIS)],
    ),
)
