"""network.json, the stored form of a `Network`. docs/reference/formats.md describes it."""

from typing import Any

from VesselSuiteLib.core.confidence import Confidences, confidences_of
from VesselSuiteLib.core.network import Branch, EndReason, Network, Node
from VesselSuiteLib.io.files import PathLike, write_file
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
)
from VesselSuiteLib.io.networks.join_records import join_from_record, join_record
from VesselSuiteLib.io.networks.line_records import (
    DECIMALS,
    flags_at,
    in_ras_at,
    line_record,
    where_set,
)
from VesselSuiteLib.io.spaces import signs_to_ras

_FORMAT = "vesselsuite-network"
_VERSION = 1


def write_network(network: Network, path: PathLike) -> None:
    """Write a network.json, to 0.00001 mm. The file appears whole or not at all."""
    write_file(path, network_to_json(network).encode())


def network_to_json(network: Network) -> str:
    """Return the text of network.json: plain ASCII, with a line for each node, branch and join."""
    head: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, "coordinateSystem": "RAS"}
    head |= where_set(notes=network.notes, provenance=dict(network.provenance))
    sure = confidences_of(network)
    return json_text(
        head,
        nodes=(_node_record(node, sure) for node in network.nodes),
        branches=(_branch_record(branch, sure) for branch in network.branches),
        **where_set(joins=[join_record(join) for join in network.joins]),
    )


def network_from_json(text: str) -> Network:
    """Parse the text of network.json."""
    return network_from_document(parse_json(text))


def network_from_document(document: Any) -> Network:
    """Check a parsed network.json. Keys that this version does not know are ignored."""
    check_format(document, _FORMAT, _VERSION)
    with checking("the file"):
        signs = signs_to_ras(document["coordinateSystem"])
        joins = enumerate(list_at(document, "joins", optional=True))
        return Network(
            tuple(_node(record, signs) for record in list_at(document, "nodes")),
            tuple(_branch(record, signs) for record in list_at(document, "branches")),
            tuple(map(text_of, list_at(document, "notes", optional=True))),
            provenance_at(document),
            tuple(join_from_record(record, number, signs) for number, record in joins),
        )


def end_reason_named(name: object) -> EndReason | None:
    """Look a reason up. One that a later version adds must not lock this one out."""
    return next((known for known in EndReason if known == str(name).strip().lower()), None)


def _node_record(node: Node, sure: Confidences) -> dict[str, Any]:
    return {
        "id": int(node.id),
        "position": node.position_mm.round(DECIMALS).tolist(),
        **where_set(endReason=node.end_reason),
        **_where_known("confidence", sure.junctions.get(node.id)),
    }


def _branch_record(branch: Branch, sure: Confidences) -> dict[str, Any]:
    return {
        "id": int(branch.id),
        "start": int(branch.start),
        "end": int(branch.end),
        **_where_known("loopConfidence", sure.loops.get(branch.id)),
        **line_record(branch.points_mm, branch.radii_mm, branch.flags, branch.name),
    }


def _where_known(key: str, confidence: float | None) -> dict[str, float]:
    return {} if confidence is None else {key: round(confidence, DECIMALS)}


def _node(record: Any, signs: Any) -> Node:
    with checking("a node"):
        node_id = integer_at(record, "id")
    with checking(f"node {node_id}"):
        reason = end_reason_named(record.get("endReason"))
        return Node(node_id, in_ras_at(record, "position", signs), reason)


def _branch(record: Any, signs: Any) -> Branch:
    with checking("a branch"):
        branch_id = integer_at(record, "id")
    with checking(f"branch {branch_id}"):
        points_mm = in_ras_at(record, "points", signs)
        flags = flags_at(record, len(points_mm), f"branch {branch_id}")
        start, end = integer_at(record, "start"), integer_at(record, "end")
        radii_mm, name = numbers_at(record, "radii"), text_of(record.get("name"))
        return Branch(branch_id, start, end, points_mm, radii_mm, flags, name)
