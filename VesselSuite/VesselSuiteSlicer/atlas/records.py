"""An atlas and a comparison as text: what the scene keeps, and what the worker gets and gives."""

import base64
import dataclasses
import io
import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from VesselSuiteLib import InputError, Network
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.records import Quality
from VesselSuiteLib.anatomy.atlas.verdicts import verdict_on
from VesselSuiteLib.io.networks.network_json import network_from_json, network_to_json
from VesselSuiteLib.io.results.atlas_json import Origins, atlas_from_json, atlas_to_json
from VesselSuiteLib.io.results.atlas_sums import arrays_of, atlas_of

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.uses import Comparison


class Compared(NamedTuple):
    """A `Comparison` for the panel, which cannot import that class without numba.

    Each of `rows` has the fields of a `BranchComparison`, and its "verdict".
    """

    network: Network
    network_in_atlas: Network
    rows: list[dict[str, Any]]
    quality: Quality
    notes: tuple[str, ...]


def pack_atlas(atlas: Atlas, origins: Origins) -> str:
    """Write all of an atlas, exactly."""
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays_of(atlas))
    arrays = base64.b64encode(packed.getvalue()).decode()
    return json.dumps({"index": atlas_to_json(atlas, origins), "arrays": arrays})


def unpack_atlas(text: str) -> tuple[Atlas, Origins]:
    """Undo `pack_atlas`. Raises `InputError` for other text."""
    try:
        record = json.loads(text)
        parameters, subjects, origins = atlas_from_json(record["index"])
        with np.load(io.BytesIO(base64.b64decode(record["arrays"]))) as arrays:
            atlas = atlas_of(arrays, parameters)
    except Exception as error:  # The zip and zlib modules each have errors of their own.
        raise InputError(f"The scene's atlas cannot be read ({error}). Open it again.") from error
    atlas.subjects = subjects
    return atlas, origins


def pack_comparison(comparison: "Comparison") -> str:
    """Write a comparison."""
    networks = comparison.network, comparison.network_in_atlas
    rows = [dataclasses.asdict(row) | {"verdict": verdict_on(row)} for row in comparison.branches]
    return json.dumps(
        {
            "networks": list(map(network_to_json, networks)),
            "rows": rows,
            "quality": dataclasses.asdict(comparison.quality),
            "notes": comparison.notes,
        }
    )


def unpack_comparison(text: str) -> Compared:
    """Read what `pack_comparison` wrote. Raises `InputError` for other text."""
    try:
        record = json.loads(text)
        own, in_atlas = map(network_from_json, record["networks"])
        quality = Quality(**record["quality"])
        return Compared(own, in_atlas, record["rows"], quality, tuple(record["notes"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError("The scene's comparison cannot be read. Compare again.") from error
