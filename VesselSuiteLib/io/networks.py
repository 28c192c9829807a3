"""Reading a network, whatever its format."""

import dataclasses
import math
from pathlib import Path

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.network_json import network_from_document
from VesselSuiteLib.io.spaces import signs_for_file, system_name
from VesselSuiteLib.io.text import parse_json, read_text
from VesselSuiteLib.network import Network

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
        If the file is missing, empty, malformed or from a newer version.
    """
    path = Path(path)
    system = None if coordinate_system is None else system_name(coordinate_system)
    if swc_unit_mm is not None and not (math.isfinite(swc_unit_mm) and swc_unit_mm > 0):
        raise InputError(f"The size of the SWC unit must be above 0 mm; got {swc_unit_mm:g}.")
    with reading(path):
        if path.is_dir():
            raise InputError(f"it is a folder. {_KNOWN}")
        with path.open("rb") as file:
            start = file.read(1024)
        if not start.strip() and len(start) < 1024:
            raise InputError("it is empty. Copy or export it again.")
        suffixes = [suffix.lower() for suffix in path.suffixes]
        if suffixes[-1:] == [".vtp"] or b"<VTKFile" in start:
            from VesselSuiteLib.io.polydata import read_vtp

            return read_vtp(path, system)
        if ".swc" in suffixes and suffixes[-1] in (".swc", ".txt"):
            from VesselSuiteLib.io.swc import network_from_swc

            return network_from_swc(read_text(path), system, swc_unit_mm)
        if ".json" not in suffixes and b"{" not in start[:8]:
            raise InputError(f"it is not a known kind of network. {_KNOWN}")
        return _from_json(read_text(path), system)


def _from_json(text: str, system: str | None) -> Network:
    document = parse_json(text)
    if isinstance(document, dict) and "markups" in document:
        from VesselSuiteLib.io.markups import network_from_markups

        return network_from_markups(document, system)
    network = network_from_document(document)
    notes = list(network.notes)
    signs_for_file(document["coordinateSystem"], system, notes)
    return dataclasses.replace(network, notes=tuple(notes))
