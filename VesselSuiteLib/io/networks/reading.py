"""Reading a network, whatever its format."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.json_records import parse_json
from VesselSuiteLib.io.network_limits import check_network
from VesselSuiteLib.io.networks.network_json import network_from_document
from VesselSuiteLib.io.networks.point_graph import lies_at
from VesselSuiteLib.io.spaces import signs_for_file, system_name
from VesselSuiteLib.io.text import decode, read_bytes

_KNOWN = "Give network.json, .swc, .mrk.json or .vtp."


def read_network(
    path: PathLike, *, coordinate_system: str | None = None, swc_unit_mm: float | None = None
) -> Network:
    """Read centrelines, in RAS millimetres whatever the file holds.

    Parameters
    ----------
    path : path-like
        network.json, SWC, Slicer's .mrk.json with curves, or .vtp with lines. Lines that overlap,
        as VMTK's do, are merged.
    coordinate_system : {"RAS", "LPS"}, optional
        For a file that states none. Without it that file is LPS, as in Slicer, with a note.
    swc_unit_mm : float, optional
        For an SWC file that states no unit, such as one that counts voxels. By default 1.

    Returns
    -------
    network : Network
        Its `notes` tell what was assumed, merged or left out. Show them to the user.

    Raises
    ------
    InputError
        If the file is missing, empty, malformed, beyond the limits or from a newer version.
    """
    path = Path(path)
    system = None if coordinate_system is None else system_name(coordinate_system)
    if swc_unit_mm is not None and not (math.isfinite(swc_unit_mm) and swc_unit_mm > 0):
        raise InputError(f"The size of the SWC unit must be above 0 mm; got {swc_unit_mm:g}.")
    with reading(path):
        if path.is_dir():
            raise InputError(f"it is a folder. {_KNOWN}")
        network = _parse(read_bytes(path), path, system, swc_unit_mm)
        check_network(network)
    return network


def _parse(data: bytes, path: Path, system: str | None, swc_unit_mm: float | None) -> Network:
    # The other formats need SciPy, which takes a noticeable time to import.
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if suffixes[-1:] == [".vtp"] or b"<VTKFile" in data[:1024]:
        from VesselSuiteLib.io.networks.vtp_reading import network_from_vtp

        return network_from_vtp(data, system)
    if ".swc" in suffixes and suffixes[-1] in (".swc", ".txt", ".csv", ".gz"):
        from VesselSuiteLib.io.networks.swc_reading import network_from_swc

        return network_from_swc(decode(data), system, swc_unit_mm)
    if ".json" not in suffixes and b"{" not in data[:8]:
        raise InputError(f"it is not a known kind of network. {_KNOWN}")
    document = parse_json(decode(data))
    if isinstance(document, dict) and "markups" in document:
        from VesselSuiteLib.io.networks.curves import network_from_curves

        return network_from_curves(document, system)
    network = network_from_document(document)
    notes = list(network.notes)
    signs_for_file(document["coordinateSystem"], system, notes)
    return _from_start_to_end(network, notes)


def _from_start_to_end(network: Network, notes: list[str]) -> Network:
    """Mend branches whose points are listed backwards, and note those that miss their nodes."""

    def gaps_mm(branch: Branch, start: int, end: int) -> list[float]:
        ends = zip((start, end), branch.points_mm[[0, -1]].tolist(), strict=True)
        return [math.dist(network.node(node).position_mm.tolist(), point) for node, point in ends]

    branches, loose = [], []
    for branch in network.branches:
        gaps, swapped = (gaps_mm(branch, *(branch.start, branch.end)[::step]) for step in (1, -1))
        if sum(swapped) < 0.1 * sum(gaps):
            branch, gaps = dataclasses.replace(branch, start=branch.end, end=branch.start), swapped
        if not all(map(lies_at, gaps, np.take(branch.radii_mm, [0, -1]))):
            loose.append(branch.id)
        branches.append(branch)
    if loose:
        note = f"Branches that do not reach their nodes: {len(loose)}, such as {loose[0]}."
        notes += [note] * (note not in notes)
    return dataclasses.replace(network, branches=tuple(branches), notes=tuple(notes))
