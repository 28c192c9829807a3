"""Writing a network for other programs."""

from dataclasses import replace
from pathlib import Path

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.io.network_limits import check_network
from VesselSuiteLib.io.networks.network_json import write_network
from VesselSuiteLib.io.spaces import system_name
from VesselSuiteLib.progress import Progress, no_progress

SUFFIXES = (".mrk.json", ".swc", ".vtp", ".stl", ".json")
"""The formats. Plain .json is network.json."""


def format_suffix(path: PathLike) -> str | None:
    """Return which of `SUFFIXES` a file's name ends in, in any case."""
    return next(filter(Path(path).name.lower().endswith, SUFFIXES), None)


def export_network(
    network: Network,
    path: PathLike,
    *,
    coordinate_system: str | None = None,
    surface_step_mm: float | None = None,
    progress: Progress = no_progress,
) -> tuple[str, ...]:
    """Write a network in the format that a name ends in. The file appears whole or not at all.

    Parameters
    ----------
    network : Network
    path : path-like
        Ends in .mrk.json, .swc, .vtp, .stl, or .json for network.json.
    coordinate_system : {"RAS", "LPS"}, optional
        The file states it. By default .mrk.json and .stl are LPS, as Slicer writes them, and the
        others RAS. network.json is always RAS.
    surface_step_mm : float, optional
        About the side of a triangle of .stl. By default it follows the thin vessels.
    progress : callable, optional

    Returns
    -------
    notes : tuple of str
        What the format changed, such as where a loop was cut. Show them to the user.

    Raises
    ------
    InputError
        If the format is unknown, the network is empty or beyond the limits, or the file cannot be
        written.
    """
    system = None if coordinate_system is None else system_name(coordinate_system)
    if (suffix := format_suffix(path)) is None:
        raise InputError(f"Cannot write {path}: its name must end in one of {', '.join(SUFFIXES)}.")
    if not network.branches:
        raise InputError("The network has no branches, so there is nothing to export.")
    try:
        check_network(network)
    except InputError as error:
        raise InputError(f"Cannot export the network: {error}") from error
    progress(f"Writing {suffix}", None)
    # Each format's libraries take a noticeable time to import.
    if suffix == ".swc":
        from VesselSuiteLib.io.networks.swc_writing import write_swc

        return write_swc(network, path, system or "RAS")
    if suffix == ".stl":
        from VesselSuiteLib.io.surfaces.stl import write_stl
        from VesselSuiteLib.surface.tube_surface import tube_surface

        surface = tube_surface(network, surface_step_mm, progress=progress)
        write_stl(surface, path, system or "LPS")
        return surface.notes
    if suffix == ".mrk.json":
        from VesselSuiteLib.io.networks.curves import write_curves

        write_curves(network, path, system or "LPS")
    elif suffix == ".vtp":
        from VesselSuiteLib.io.networks.polydata import has_small_ids, write_vtp

        if not has_small_ids(network):
            write_vtp(_renumbered(network), path, system or "RAS")
            return ("VTK holds no id beyond 64 bits, so the .vtp counts its own from 0.",)
        write_vtp(network, path, system or "RAS")
    else:
        write_network(network, path)
        if system == "LPS":
            return (f"{Path(path).name} is in RAS, as that format always is.",)
    return ()


def _renumbered(network: Network) -> Network:
    numbers = {node.id: number for number, node in enumerate(network.nodes)}
    branches = (
        replace(branch, id=number, start=numbers[branch.start], end=numbers[branch.end])
        for number, branch in enumerate(network.branches)
    )
    nodes = (replace(node, id=numbers[node.id]) for node in network.nodes)
    return Network(tuple(nodes), tuple(branches))
