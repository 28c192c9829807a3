"""An atlas as a folder of files. docs/reference/formats.md describes it."""

from pathlib import Path

import numpy as np

from VesselSuiteLib.anatomy.atlas.fusion import CHANNELS, Atlas
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, damage_reported, reading, staged_folder
from VesselSuiteLib.io.images.volumes import write_volume
from VesselSuiteLib.io.results.atlas_json import (
    Origins,
    atlas_from_json,
    atlas_to_json,
    checked_document,
)
from VesselSuiteLib.io.results.atlas_sums import arrays_of, atlas_of, read_arrays
from VesselSuiteLib.io.text import read_text
from VesselSuiteLib.progress import Progress, no_progress

INDEX_NAME, SUMS_NAME = "atlas.json", "sums.npz"
CHANNEL_NAMES = tuple(f"{channel}.nii.gz" for channel in CHANNELS)


def holds_atlas(folder: PathLike) -> bool:
    """Tell whether a folder holds an atlas, or the remains of one."""
    with reading(Path(folder)):
        return any(Path(folder, name).exists() for name in (INDEX_NAME, SUMS_NAME))


def write_atlas(
    atlas: Atlas,
    folder: PathLike,
    origins: Origins | None = None,
    *,
    progress: Progress = no_progress,
) -> None:
    """Write the channels, the label probabilities and the sums, in place of any earlier atlas.

    After a failure the folder is as it was.

    Parameters
    ----------
    atlas : Atlas
    folder : path-like
    origins : Origins, optional
        Without them, a later `atlas build` knows the subjects only by their names.
    progress : callable, optional
    """
    outdated = list(map(_label_name, _earlier_labels(Path(folder))))
    text, values = atlas_to_json(atlas, origins or Origins()), atlas.values()
    count = len(CHANNELS) + len(atlas.label_counts)
    with staged_folder(folder, outdated=outdated) as scratch:
        for done, (channel, name) in enumerate(zip(CHANNELS, CHANNEL_NAMES, strict=True)):
            progress("Writing the atlas", done / count)
            write_volume(atlas.channel(channel, values), scratch / name)
        for done, label in enumerate(atlas.label_counts, len(CHANNELS)):
            progress("Writing the atlas", done / count)
            write_volume(atlas.label_probability(label), scratch / _label_name(label))
        (scratch / INDEX_NAME).write_bytes(text.encode())
        # With its own list of subjects, so that a kill between two files cannot part the two.
        index = np.frombuffer(text.encode(), np.uint8)
        np.savez_compressed(scratch / SUMS_NAME, index=index, **arrays_of(atlas))


def read_atlas(folder: PathLike) -> Atlas:
    """Read an atlas, to use it or to add subjects.

    Parameters
    ----------
    folder : path-like
        The atlas's folder, or its atlas.json.

    Raises
    ------
    InputError
        If it is missing, damaged or from a newer version.
    """
    return read_atlas_with_origins(folder)[0]


def read_atlas_with_origins(folder: PathLike) -> tuple[Atlas, Origins]:
    """Do as `read_atlas`, and tell what the atlas was made from."""
    folder = Path(folder)
    if folder.name in (INDEX_NAME, SUMS_NAME):
        folder = folder.parent
    with reading(folder):
        folder.stat()
    if not holds_atlas(folder):
        raise InputError(
            f"{folder} is not an atlas. Name the folder that `vesselsuite atlas build` wrote, "
            f"which holds {INDEX_NAME}."
        )
    with reading(folder / INDEX_NAME):
        checked_document(read_text(folder / INDEX_NAME))
    with reading(folder / SUMS_NAME), damage_reported("an atlas's sums"):
        arrays = read_arrays(folder / SUMS_NAME)
        parameters, subjects, origins = atlas_from_json(arrays["index"].tobytes().decode())
        atlas = atlas_of(arrays, parameters)
    atlas.subjects = subjects
    return atlas, origins


def _label_name(label: int) -> str:
    return f"label_{label}.nii.gz"


def _earlier_labels(folder: Path) -> set[int]:
    try:
        return set(map(int, checked_document(read_text(folder / INDEX_NAME))["labels"]))
    except (OSError, KeyError, OverflowError, TypeError, ValueError):
        return set()
