"""From files, folders and cohort tables to named subjects."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.cohort_table import TABLE_SUFFIXES, read_cohort_table
from VesselSuiteLib.io.files import PathLike, reading
from VesselSuiteLib.io.images.volumes import IMAGE_SUFFIXES

_BESIDE_AN_IMAGE = {
    "seeds": (
        *(f"_seeds{suffix}" for suffix in (".mrk.json", ".fcsv", *TABLE_SUFFIXES)),
        ".mrk.json",
        ".fcsv",
    ),
    "network": tuple(f"_network{suffix}" for suffix in (".json", ".vtp", ".swc", ".mrk.json")),
}
_UNSAFE = re.compile(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]')
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|summary\.csv", re.I)
_LONGEST_NAME_BYTES = 200


@dataclass(frozen=True)
class SubjectFiles:
    """One subject's files, by absolute paths. If it has only a mask, that is its `image` too."""

    name: str
    """Unique in its cohort, whatever the case, and safe as a folder's name on every system."""
    image: Path
    anatomy: Path | None = None
    mask: Path | None = None
    labels: Path | None = None
    seeds: Path | None = None
    network: Path | None = None

    @property
    def files(self) -> dict[str, Path]:
        """The files that it has, by role."""
        return {role: path for role, path in vars(self).items() if isinstance(path, Path)}


@dataclass(frozen=True)
class _Found:
    subject: SubjectFiles
    row: str = ""
    """The table and line that it came from, if any."""
    is_named: bool = False


def find_subjects(
    sources: Iterable[PathLike], *, output: PathLike | None = None
) -> list[SubjectFiles]:
    """List the subjects, in the order given. No image is read.

    Parameters
    ----------
    sources : iterable of path-like
        Images, DICOM folders, folders that hold those at any depth, and cohort tables.
    output : path-like, optional
        The folder for the results, which is not searched.

    Raises
    ------
    InputError
        Naming every missing file at once; or if a source holds no subject, or two share a name.
    """
    skipped = {os.path.realpath(output)} if output else set()
    found: dict[SubjectFiles, _Found] = {}
    for source in map(Path, sources):
        if os.path.isdir(source) and os.path.realpath(source) in skipped:
            raise InputError(
                f"The results would mix with the images in {source}. Choose another folder."
            )
        for one in _in_source(_absolute(source), skipped):
            found.setdefault(one.subject if one.is_named else replace(one.subject, name=""), one)
    missing = {
        f"{path} ({one.row})" if one.row else str(path): None
        for one in found.values()
        for path in one.subject.files.values()
        if not os.path.exists(path)
    }
    if missing:
        count = "1 file does" if len(missing) == 1 else f"{len(missing)} files do"
        raise InputError(f"{count} not exist, so nothing was started: {'; '.join(missing)}.")
    return _uniquely_named(list(found.values()))


def _absolute(path: Path) -> Path:
    """Keep a link's own name, unless that would change where '..' leads."""
    plain = os.path.abspath(path)
    return Path(plain) if os.path.realpath(plain) == os.path.realpath(path) else path.absolute()


def _in_source(source: Path, skipped: set[str]) -> Iterator[_Found]:
    if os.path.isdir(source):
        with reading(source):
            images = list(_images_below(source, set(skipped)))
        if not images:
            raise InputError(f"{source} holds no NIfTI, NRRD, MetaImage or DICOM images.")
        for image in images:
            yield _from_image(image, image.relative_to(source).parts[:-1])
    elif source.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"Cannot read {source}: it is a workbook. Save it as CSV.")
    elif source.suffix.lower() in TABLE_SUFFIXES and os.path.exists(source):
        for row in read_cohort_table(source):
            files = {role: _absolute(path) for role, path in row.files.items()}
            subject = SubjectFiles(row.subject or _stem(files["image"]), **files)
            yield _Found(subject, f"{source.name}, line {row.line}", bool(row.subject))
    else:
        yield _from_image(source, ())


def _images_below(folder: Path, visited: set[str]) -> Iterator[Path]:
    from VesselSuiteLib.io.dicom.folders import is_dicom  # Loads pydicom.

    if (real := os.path.realpath(folder)) in visited:
        return
    visited.add(real)
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    images = [p for p in entries if p.name.lower().endswith(IMAGE_SUFFIXES) and not p.is_dir()]
    yield from images
    others = (p for p in entries if p.is_file() and p.name.upper() != "DICOMDIR")
    if any(is_dicom(p) for p in others if p not in images and p.suffix not in (".raw", ".img")):
        yield folder
    else:
        for inner in filter(Path.is_dir, entries):
            yield from _images_below(inner, visited)


def _from_image(image: Path, folders: tuple[str, ...]) -> _Found:
    stem = _stem(image)
    beside = {
        role: next(filter(os.path.isfile, (image.parent / (stem + end) for end in ends)), None)
        for role, ends in _BESIDE_AN_IMAGE.items()
    }
    return _Found(SubjectFiles("_".join((*folders, stem)), image, **beside))


def _stem(image: Path) -> str:
    ends = (".seg.nrrd", *IMAGE_SUFFIXES, ".img", ".dcm")
    end = next((end for end in ends if image.name.lower().endswith(end)), "")
    return image.name[: len(image.name) - len(end)]


def _safe(name: str) -> str:
    name = _UNSAFE.sub("_", unicodedata.normalize("NFC", name))
    name = name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(". ") or "subject"
    return f"_{name}" if _RESERVED.fullmatch(name) else name


def _uniquely_named(found: list[_Found]) -> list[SubjectFiles]:
    """Keep the names that a table gives. Tell others apart by their folders, or else a number."""
    taken: dict[str, _Found] = {}
    for one in (one for one in found if one.is_named):
        if (first := taken.setdefault(_safe(one.subject.name).casefold(), one)) is not one:
            raise InputError(
                f"Two subjects would share the name {_safe(one.subject.name)!r} "
                f"({first.row}; {one.row}). Rename one."
            )
    namesakes: dict[str, list[Path]] = {}
    for one in found:
        namesakes.setdefault(_safe(one.subject.name).casefold(), []).append(one.subject.image)
    subjects = []
    numbers: Counter[str] = Counter()
    for one in found:
        name = _safe(one.subject.name)
        if not one.is_named:
            if len(images := namesakes[name.casefold()]) > 1:
                name = _safe("_".join((*_own_folders(one.subject.image, images), name)))
            base = name
            while taken.setdefault(name.casefold(), one) is not one:
                numbers[base] += 1
                name = f"{base}_{numbers[base] + 1}"
        subjects.append(replace(one.subject, name=name))
    return subjects


def _own_folders(image: Path, namesakes: list[Path]) -> tuple[str, ...]:
    levels = zip(*(path.parent.parts for path in namesakes), strict=False)
    shared = list(takewhile(lambda names: len(set(names)) == 1, levels))
    return image.parent.parts[len(shared) :]
