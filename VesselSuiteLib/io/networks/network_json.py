"""network.json, the stored form of a `Network`. docs/reference/formats.md describes it."""

from typing import Any

import numpy as np

from VesselSuiteLib.core.network import Branch, EndReason, Network, Node, PointFlag
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, staged_file
from VesselSuiteLib.io.json_records import (
    check_format,
    checking,
    integer_at,
    json_text,
    list_at,
    numbers_at,
    parse_json,
    provenance_at,
    text_of,
    whole_number,
)
from VesselSuiteLib.io.spaces import signs_to_ras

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
    check_format(document, _FORMAT, _VERSION)
    with checking("the file"):
        signs = signs_to_ras(document["coordinateSystem"])
        return Network(
            tuple(_node(record, signs) for record in list_at(document, "nodes")),
            tuple(_branch(record, signs) for record in list_at(document, "branches")),
            tuple(map(text_of, list_at(document, "notes", optional=True))),
            provenance_at(document),
        )


def end_reason_named(name: object) -> EndReason | None:
    """Look a reason up. One that a later version adds must not lock this one out."""
    return next((known for known in EndReason if known == str(name).strip().lower()), None)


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
        reason = end_reason_named(record.get("endReason"))
        return Node(node_id, _in_ras(numbers_at(record, "position"), signs), reason)


def _branch(record: Any, signs: Any) -> Branch:
    with checking("a branch"):
        branch_id = integer_at(record, "id")
    with checking(f"branch {branch_id}"):
        points_mm = _in_ras(numbers_at(record, "points"), signs)
        flags = np.zeros(len(points_mm), np.uint8)
        for flag, key in STRETCH_KEYS.items():
            for stretch in list_at(record.get("stretches") or {}, key, optional=True):
                first, last = (whole_number(index, key) for index in stretch)
                if not 0 <= first <= last < len(flags):
                    raise InputError(f'a "{key}" stretch of branch {branch_id} is off its points.')
                flags[first : last + 1] |= np.uint8(flag)
        start, end = integer_at(record, "start"), integer_at(record, "end")
        radii_mm, name = numbers_at(record, "radii"), text_of(record.get("name"))
        return Branch(branch_id, start, end, points_mm, radii_mm, flags, name)


def _in_ras(positions: Any, signs: Any) -> Any:
    return positions * signs if positions.shape[-1:] == (3,) else positions
