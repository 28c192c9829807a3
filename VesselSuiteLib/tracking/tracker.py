"""From points in vessels to the network that they belong to."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib._numba.vectors import Floats, Vector
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.editing import contracted
from VesselSuiteLib.core.field_of_view import field_of_view_record
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import Network, arc_lengths_mm, describe_point
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.core.upright import upright
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError, SeedError
from VesselSuiteLib.lumen.field import empty_field
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.refinement.refiner import refine
from VesselSuiteLib.refinement.spline import on_spline, written_step_mm
from VesselSuiteLib.topology.decision import Pruning, decide
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.links import GapRule
from VesselSuiteLib.topology.proposal import Proposal
from VesselSuiteLib.topology.route import find_route
from VesselSuiteLib.topology.sponges import SPONGE_NOTE, lines_are_sponge
from VesselSuiteLib.topology.thin_twigs import without_thin_twigs
from VesselSuiteLib.tracking.assembly import assemble
from VesselSuiteLib.tracking.explorer import Explorer
from VesselSuiteLib.tracking.parameters import Seed, TrackingParameters
from VesselSuiteLib.tracking.rules import make_rules
from VesselSuiteLib.tracking.seeding import Snap, clearest_start_point, snaps_for
from VesselSuiteLib.tracking.solids import is_amid_bright, is_solid

_TRIES_A_SEED = 4  # The likeliest vessel at a seed can prove to be a lump.
_MOVE_SHARE = 0.05  # Of the length limit: how far from a seed its trace may begin.
_PARTIAL_EVERY_S = 0.5


def track(
    volume: Volume,
    seeds: Sequence[Seed],
    parameters: TrackingParameters | None = None,
    *,
    progress: Progress = no_progress,
    on_partial: Callable[[Network], None] | None = None,
) -> Network:
    """Find the whole network of bright vessels that is joined to the seeds.

    The method is the box tracker of Flasque et al. (2001), on grey values, and then `refine`.

    Parameters
    ----------
    volume : Volume
        An angiogram or a mask.
    seeds : sequence of Seed
        Points in vessels, or just beside them. Seeds in one network give it once.
    parameters : TrackingParameters, optional
    progress : Progress, optional
    on_partial : callable, optional
        Gets rough lines to show: those of the seeds' vessels at once, then more twice a second.

    Returns
    -------
    Network
        Every end says why it ended. Its notes say what was moved, cut short or left out.

    Raises
    ------
    SeedError
        A seed is outside the image, or in no vessel.
    InputError
        The image is blank or a large sponge, or its spacing is not in millimetres.
    """
    check_type("seeds", seeds, Sequence)
    names = [
        f"Seed {number}" if len(seeds) > 1 else "The seed" for number, _ in enumerate(seeds, 1)
    ]
    return _track(volume, dict(zip(names, seeds, strict=True)), parameters, progress, on_partial)


def track_route(
    volume: Volume,
    start: Seed,
    end: Seed,
    parameters: TrackingParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Network:
    """Find the shortest way along the vessels between two points, as a network of one branch.

    Takes what `track` takes, and raises `NoRouteError` where no vessel joins the two.
    """
    network = _track(volume, {"The start": start, "The end": end}, parameters, progress, None)
    # Snapping may have moved a point further than `find_route` would reach.
    return find_route(network, start.position_mm, end.position_mm, reach_mm=np.inf)


def _track(
    volume: Volume,
    seeds: dict[str, Seed],
    parameters: TrackingParameters | None,
    progress: Progress,
    on_partial: Callable[[Network], None] | None,
) -> Network:
    check_type("parameters", parameters, TrackingParameters, optional=True)
    parameters = parameters or TrackingParameters()
    _check_input(volume, seeds)
    progress("Finding the seeds' vessels", None)
    volume = upright(volume)
    with announcing_compilation(progress):
        explorer, seeds_mm, notes = _follow_seeds(volume, seeds, parameters)
        explorer.explore(_showing(explorer, on_partial, progress) if on_partial else progress)
    if explorer.is_faint:
        notes.append("All that was found is faint. Check that the seed is in a vessel, not in fat.")
    if explorer.reached_limit:
        notes.append(f"Tracking stopped at the limit of {parameters.max_length_mm:g} mm of vessel.")

    anchors = np.column_stack([seeds_mm, np.ones(len(seeds))])
    proposal = Proposal(
        assemble(explorer),
        Evidence(volume),
        GapRule(parameters.max_gap_mm),
        anchors,
        seeds_mm,
    )
    if lines_are_sponge(edge.line for edge in proposal.graph.edges):
        notes.append(SPONGE_NOTE)
    progress("Deciding the joins", None)
    with announcing_compilation(progress):
        graph, joins, left_out = decide(proposal, Pruning(parameters.loops))
    notes += left_out
    is_limited = explorer.reached_limit or parameters.one_way
    _check_for_solids(volume, graph, explorer.lines, seeds, is_limited)
    provenance = {
        "tracking": dataclasses.asdict(parameters),
        **field_of_view_record(volume),
        "seeds": [
            {
                "position": list(seed.position_mm),
                "direction": seed.direction and list(seed.direction),
            }
            for seed in seeds.values()
        ],
    }
    network = dataclasses.replace(
        graph.to_network((*volume.notes, *notes), provenance), joins=joins
    )
    if parameters.method == "refined":
        # The fit can show that two junctions are one.
        network = contracted(refine(volume, network, progress=progress), volume.voxel_mm)
    else:
        step_mm = written_step_mm(volume.spacing_mm)
        branches = tuple(on_spline(branch, step_mm) for branch in network.branches)
        network = dataclasses.replace(network, branches=branches)
    return without_thin_twigs(network, parameters.min_diameter_mm)


def _showing(
    explorer: Explorer, on_partial: Callable[[Network], None], progress: Progress
) -> Progress:
    due = 0.0

    def report(stage: str, fraction: float | None) -> None:
        nonlocal due
        progress(stage, fraction)
        if time.monotonic() >= due:
            on_partial(assemble(explorer).to_network((), {}))
            due = time.monotonic() + _PARTIAL_EVERY_S

    return report


def _check_input(volume: Volume, seeds: dict[str, Seed]) -> None:
    if not seeds:
        raise SeedError("There is no seed. Give a point in a vessel.")
    check_type("volume", volume, Volume)
    check_millimetres(volume)
    for name, seed in seeds.items():
        check_type(name, seed, Seed)
        if not volume.contains(seed.position_mm):
            corners = np.indices((2, 2, 2)).reshape(3, -1).T * volume.array.shape[::-1] - 0.5
            corners_mm = volume.to_ras(corners)
            raise SeedError(
                f"{name} at {describe_point(seed.position_mm)} is outside the image, which spans "
                f"{describe_point(corners_mm.min(axis=0))} to "
                f"{describe_point(corners_mm.max(axis=0))} in RAS millimetres."
            )


def _follow_seeds(
    volume: Volume, seeds: dict[str, Seed], parameters: TrackingParameters
) -> tuple[Explorer, list[Vector], list[str]]:
    field = empty_field(volume)
    snaps: dict[str, list[Snap]] = {}
    for name, seed in seeds.items():
        snaps[name] = snaps_for(field, make_rules(parameters), seed)
        if not snaps[name]:
            raise _no_vessel_error(volume, name, seed)
    explorer = Explorer(field, parameters)
    # Where lumens meet, the first trace shapes the later ones. So neither the seeds' order nor
    # their exact places must count, unless the user limits the way or the length from them.
    if not parameters.one_way:
        trials = [explorer.trial_trace(own[0].start_point) for own in snaps.values()]
        starts = [
            clearest_start_point(volume, field, make_rules(parameters), points)
            for points in trials
            if arc_lengths_mm(points[:, POSITION])[-1] < _MOVE_SHARE * parameters.max_length_mm
        ]
        for start in sorted(filter(None, starts), key=lambda start: -start.section.radius_mm):
            explorer.add_start(start)

    notes, seeds_mm = {}, []
    for name, seed in sorted(seeds.items(), key=lambda item: _place_of(item[1])):
        one_way = parameters.one_way and seed.direction is not None
        tries = snaps[name][:_TRIES_A_SEED]
        snap = next((snap for snap in tries if explorer.add_start(snap.start_point, one_way)), None)
        if snap is None:
            raise _no_vessel_error(volume, name, seed)
        seeds_mm.append(snap.start_point.section.centre_mm)
        if snap.outside_mm > volume.voxel_mm:
            notes[name] = (
                f"{name} lay {snap.outside_mm:.1f} mm outside a vessel, and was moved into it at "
                f"{describe_point(snap.start_point.section.centre_mm)}."
            )
    return explorer, seeds_mm, [notes[name] for name in seeds if name in notes]


def _place_of(seed: Seed) -> tuple[float, ...]:
    return (*seed.position_mm, *(seed.direction or ()))


def _check_for_solids(
    volume: Volume, graph: Graph, traces: list[Floats], seeds: dict[str, Seed], is_limited: bool
) -> None:
    pieces = graph.pieces()
    places_mm = [np.vstack([edge.line[:, POSITION] for edge in piece]) for piece in pieces]
    middles_mm = [trace[len(trace) // 2, POSITION] for trace in traces]
    apart_mm = np.zeros((1, len(traces)))
    if len(pieces) != 1:
        apart_mm = np.array([KDTree(points_mm).query(middles_mm)[0] for points_mm in places_mm])
    for piece, points_mm, own_mm in zip(pieces, places_mm, apart_mm, strict=True):
        own = list(compress(traces, own_mm == apart_mm.min(axis=0)))
        if is_solid(volume, graph, piece, own, is_limited):
            away_mm = cdist([seed.position_mm for seed in seeds.values()], points_mm).min(axis=1)
            name = list(seeds)[int(away_mm.argmin())]
            raise _solid_error(name, seeds[name])


def _solid_error(name: str, seed: Seed) -> SeedError:
    return SeedError(
        f"{name} at {describe_point(seed.position_mm)} is in a solid bright body, not in a tube. "
        "Place it where the vessel has a wall on all sides."
    )


def _no_vessel_error(volume: Volume, name: str, seed: Seed) -> InputError:
    if volume.grey.min() == volume.grey.max():
        return InputError("The image is blank: all its voxels have one value. Check the file.")
    if is_amid_bright(volume, seed.position_mm):
        return _solid_error(name, seed)
    return SeedError(
        f"{name} at {describe_point(seed.position_mm)} is in background: no vessel stands out "
        "there. Place it in a bright vessel, or raise the sensitivity."
    )
