"""atlas.json: an atlas's format, settings and subjects. docs/reference/formats.md describes it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters
from VesselSuiteLib.anatomy.atlas.records import Quality
from VesselSuiteLib.io.json_records import (
    check_format,
    checking,
    json_text,
    list_at,
    parse_json,
    text_of,
)

_FORMAT = "vesselsuite-atlas"
_VERSION = 1
_FIGURES = {
    "score": "score",
    "affineOverlap": "affine_overlap",
    "overlap": "overlap",
    "scale": "scale",
    "turnDegrees": "turn_deg",
}


class Origin(NamedTuple):
    """Digests of a subject's voxels and of its path, by which a later run knows it again."""

    content: str
    path: str


@dataclass
class Origins:
    """What an atlas was made from, as far as that is known.

    Attributes
    ----------
    reference : str
        The digest of the reference's voxels, or empty.
    subjects : dict
        By name.
    """

    reference: str = ""
    subjects: dict[str, Origin] = field(default_factory=dict)


def atlas_to_json(atlas: Atlas, origins: Origins) -> str:
    """Return the text of atlas.json: plain ASCII, with a line for each subject."""
    parameters = atlas.parameters
    head = {
        "format": _FORMAT,
        "version": _VERSION,
        "coordinateSystem": "RAS",
        "subjectCount": atlas.subject_count,
        "labels": list(atlas.label_counts),
        "settings": {
            "nonRigid": bool(parameters.non_rigid),
            "sensitivity": float(parameters.sensitivity),
            "minQuality": float(parameters.min_quality),
        },
        "referenceDigest": origins.reference,
    }
    records = (_record(each, origins.subjects.get(each.name)) for each in atlas.subjects)
    return json_text(head, subjects=records)


def checked_document(text: str) -> dict[str, Any]:
    """Parse atlas.json, and refuse another format or a later version."""
    document: dict[str, Any] = parse_json(text)
    check_format(document, _FORMAT, _VERSION)
    return document


def atlas_from_json(text: str) -> tuple[AtlasParameters, list[Quality], Origins]:
    """Read the settings and the subjects. Keys that this version does not know are ignored."""
    document = checked_document(text)
    with checking("the file"):
        settings, records = document["settings"], list_at(document, "subjects")
        parameters = AtlasParameters(
            non_rigid=bool(settings["nonRigid"]),
            sensitivity=float(settings["sensitivity"]),
            min_quality=float(settings["minQuality"]),
        )
        known = {r["name"]: Origin(*r["digests"]) for r in records if "digests" in r}
        return parameters, list(map(_quality, records)), Origins(document["referenceDigest"], known)


def _record(quality: Quality, origin: Origin | None) -> dict[str, Any]:
    figures = {key: float(getattr(quality, name)) for key, name in _FIGURES.items()}
    return {
        "name": quality.name,
        "registeredOn": quality.registered_on,
        **{key: value for key, value in figures.items() if math.isfinite(value)},
        **({"failure": quality.failure} if quality.failure else {}),
        **({"digests": origin} if origin else {}),
    }


def _quality(record: Any) -> Quality:
    figures = {name: float(record.get(key, math.nan)) for key, name in _FIGURES.items()}
    name, registered_on, failure = record["name"], record["registeredOn"], record.get("failure")
    return Quality(str(name), text_of(registered_on), failure=text_of(failure), **figures)
