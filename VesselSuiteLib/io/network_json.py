"""network.json, the stored form of a `Network`. docs/formats.md describes it."""

from typing import Any

import numpy as np

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, staged_file
from VesselSuiteLib.io.grids import signs_to_ras
from VesselSuiteLib.io.json_records import check_version, checking, integer_at, json_text, list_at
from VesselSuiteLib.io.text import parse_json
from VesselSuiteLib.network import Branch, EndReason, Network, Node, PointFlag

_FORMAT = "vesselsuite-network"
_VERSION = 1
_DECIMALS = 5
STRETCH_KEYS = {
    PointFlag.BRIDGED: "bridged",
    PointFlag.TIGHT_STENOSIS: "tightStenosis",
    PointFlag.UNRESOLVED: "unresolved",
}


def write_network(network: Network, path: PathLike) -> None:
    """Write a network.json, to 0.00001 mm. The file appears whole or not at all."""
    with staged_file(path) as scratch:
        scratch.write_bytes(network_to_json(network).encode())


def network_to_json(network: Network) -> str:
    """Return the text of network.json: plain ASCII, with a line for each node and branch."""
    head: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, "coordinateSystem": "RAS"}
    head |= _where_set(notes=network.notes, provenance=dict(network.provenance))
    return json_text(
        head,
        nodes=map(_node_record, network.nodes),
        branches=map(_branch_record, network.branches),
    )


def network_from_json(text: str) -> Network:
    """Parse the text of network.json."""
    return network_from_document(parse_json(text))


def network_from_document(document: Any) -> Network:
    """Check a parsed network.json. Keys that this version does not know are ignored."""
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f'it is not a network: "format" must be "{_FORMAT}".')
    with checking("the file"):
        check_version(document, _VERSION)
        signs = signs_to_ras(document["coordinateSystem"])
        return Network(
            tuple(_node(record, signs) for record in list_at(document, "nodes")),
            tuple(_branch(record, signs) for record in list_at(document, "branches")),
            tuple(map(str, list_at(document, "notes") if document.get("notes") else ())),
            dict(document.get("provenance") or {}),
        )


def _where_set(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def _node_record(node: Node) -> dict[str, Any]:
    position = node.position_mm.round(_DECIMALS).tolist()
    return {"id": int(node.id), "position": position, **_where_set(endReason=node.end_reason)}


def _branch_record(branch: Branch) -> dict[str, Any]:
    stretches = {key: branch.stretches(flag) for flag, key in STRETCH_KEYS.items()}
    return {
        "id": int(branch.id),
        "start": int(branch.start),
        "end": int(branch.end),
        **_where_set(name=branch.name, stretches=_where_set(**stretches)),
        "points": branch.points_mm.round(_DECIMALS).tolist(),
        "radii": branch.radii_mm.round(_DECIMALS).tolist(),
    }


def _node(record: Any, signs: Any) -> Node:
    with checking("a node"):
        node_id = integer_at(record, "id")
    with checking(f"node {node_id}"):
        # A reason that a later version adds must not lock this one out.
        reason = next((known for known in EndReason if known == record.get("endReason")), None)
        return Node(node_id, _positions(record["position"], signs), reason)


def _branch(record: Any, signs: Any) -> Branch:
    with checking("a branch"):
        branch_id = integer_at(record, "id")
    with checking(f"branch {branch_id}"):
        points_mm = _positions(record["points"], signs)
        flags = np.zeros(len(points_mm), np.uint8)
        for flag, key in STRETCH_KEYS.items():
            for first, last in (record.get("stretches") or {}).get(key) or ():
                if not 0 <= first <= last < len(flags):
                    raise InputError(f'a "{key}" stretch of branch {branch_id} is off its points.')
                flags[first : last + 1] |= np.uint8(flag)
        start, end = integer_at(record, "start"), integer_at(record, "end")
        name = str(record.get("name") or "")
        return Branch(branch_id, start, end, points_mm, record["radii"], flags, name)


def _positions(values: Any, signs: Any) -> Any:
    positions = np.array(values, dtype=np.float64)
    return positions * signs if positions.shape[-1:] == (3,) else positions
