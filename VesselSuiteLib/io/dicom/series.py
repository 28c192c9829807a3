"""Which of the slices in a folder make a volume, and which volume is meant."""

import re
from collections.abc import Callable, Hashable, Iterable
from pathlib import PurePath

import numpy as np

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.dicom.headers import File, Slice, Survey
from VesselSuiteLib.io.dicom.stacking import SAME_PLACE_MM, heights_mm

Stack = list[Slice]
Digests = Callable[[Stack], dict[Slice, bytes]]
"""Gives a digest of each slice's pixels."""

# Beside a longer series, fewer slices than this are a localiser or projections.
_FEWEST_SLICES_OF_A_RIVAL = 6
_MOST_CHOICES_NAMED = 5


def chosen_stack(
    survey: Survey, given: File | None, digests: Digests
) -> tuple[Stack, tuple[str, ...]]:
    """Find the one volume, or that of the file which was `given`, with any notes."""
    stacks = [part for stack in _stacks(survey.slices) for part in _volumes(stack, digests)]
    stacks.sort(key=len, reverse=True)
    if given:
        stack = next(stack for stack in stacks if any(one.storage.file is given for one in stack))
        if len({one.storage for one in stack}) > 1 or len(stack) == 1:
            _refuse_damage(survey, stack)
        return stack, ()
    rivals = _rivals(stacks)
    if len(rivals) > 1:
        raise _ambiguous(survey, rivals)
    _refuse_damage(survey, stack := rivals[0])
    is_stray = len(stack) < _FEWEST_SLICES_OF_A_RIVAL or stack[0].is_projection
    if is_stray and len(survey.refusals) > len(stack):
        raise survey.commonest_refusal()
    others = sum(map(len, stacks)) - len(stack) + len(survey.refusals) + len(survey.damaged)
    note = f"DICOM images left out, as they are not slices of this volume: {others}."
    return stack, (note,) if others else ()


def _grouped(slices: Iterable[Slice], key: Callable[[Slice], Hashable]) -> list[Stack]:
    groups: dict[Hashable, Stack] = {}
    for one in slices:
        groups.setdefault(key(one), []).append(one)
    return list(groups.values())


def _stacks(slices: list[Slice]) -> list[Stack]:
    """Group the parallel slices of each series, each slice once."""
    copies = _grouped(slices, lambda one: (one.instance, one.series_uid, *one.corner_lps_mm))
    # Without a UID only the pixels can tell a copy, and the frames of one file are never copies.
    slices = [
        one
        for group in copies
        for one in group
        if not one.instance[0] or one.storage is group[0].storage
    ]
    # Some anonymisers give every slice a series of its own.
    has_series = len({one.series_uid for one in slices}) < len(slices)

    def kind(one: Slice) -> Hashable:
        series = one.series_uid if has_series else "", one.series_number
        return series, one.sop_class, one.is_projection, one.storage.shape[1:]

    stacks = []
    for rest in _grouped(slices, kind):
        while rest:
            steps_mm = np.array([one.pixel_steps_lps_mm for one in rest])
            is_parallel = np.abs(steps_mm - steps_mm[0]).max(axis=(1, 2)) < 1e-3
            stacks.append([rest[index] for index in np.flatnonzero(is_parallel)])
            rest = [rest[index] for index in np.flatnonzero(~is_parallel)]
    return stacks


def _volumes(stack: Stack, digests: Digests) -> list[Stack]:
    """Part a stack from the odd derived image in it, and into its echoes or time points."""
    derived = [one for one in stack if "DERIVED" in one.image_type]
    if 0 < len(derived) < min(_FEWEST_SLICES_OF_A_RIVAL, len(stack) / 2):
        return [*_volumes([one for one in stack if one not in derived], digests), derived]
    repeats = _repeats(stack)
    # One pair first, which spares reading all of a series that has several time points.
    if _are_copies(repeats[len(repeats) // 2 :][:1], digests) and _are_copies(repeats, digests):
        copies = {later for _, later in repeats}
        return [[one for one in stack if one not in copies]]
    keys: list[Callable[[Slice], Hashable]] = [
        lambda one: one.image_type,
        lambda one: (one.image_type, one.volume_marks[:2]),
        lambda one: (one.image_type, one.volume_marks[:3]),
        lambda one: (one.image_type, one.volume_marks),
        lambda one: one.storage.file if one.storage.shape[0] > 1 else one.storage.file.name.parent,
    ]
    for key in keys:
        parts = _grouped(stack, key)
        if len(parts) < len(stack) and not any(map(_repeats, parts)):
            return parts
    return [stack]


def _are_copies(pairs: list[tuple[Slice, Slice]], digests: Digests) -> bool:
    digest = digests([one for pair in pairs for one in pair])
    return all(digest[first] == digest[second] for first, second in pairs)


def _repeats(stack: Stack) -> list[tuple[Slice, Slice]]:
    """Pair the first slice in each plane with any later ones there."""
    corners_mm = np.array([one.corner_lps_mm for one in stack])
    heights = heights_mm(corners_mm, stack[0].pixel_steps_lps_mm)
    order = np.argsort(heights)
    planes = np.split(order, np.flatnonzero(np.diff(heights[order]) >= SAME_PLACE_MM) + 1)
    return [(stack[first], stack[later]) for first, *rest in map(sorted, planes) for later in rest]


def _rivals(stacks: list[Stack]) -> list[Stack]:
    """Keep those of the stacks, which come longest first, that the user may mean."""
    scans = [stack for stack in stacks if not stack[0].is_projection]
    if scans and len(scans[0]) >= min(_FEWEST_SLICES_OF_A_RIVAL, len(stacks[0])):
        stacks = scans
    least = max(min(_FEWEST_SLICES_OF_A_RIVAL, len(stacks[0]) / 2), 2)
    return [stack for stack in stacks if len(stack) >= least] or stacks[:1]


def _ambiguous(survey: Survey, rivals: list[Stack]) -> InputError:
    choices = [
        f"{survey.names.of(stack[0].storage.file.name)} "
        f"(series {stack[0].series_number or 'unnumbered'}, {len(stack)} slices)"
        for stack in rivals[:_MOST_CHOICES_NAMED]
    ]
    more = "; and others" if len(rivals) > len(choices) else ""
    remedy = "Give one file of the one you want"
    if any(len({one.storage.file.name.parent for one in stack}) > 1 for stack in rivals):
        remedy = "Put the files of the one you want into a folder of their own"
    if survey.is_archive:
        remedy = f"Unpack it. {remedy}"
    return InputError(
        f"it holds {len(rivals)} series, echoes or time points. "
        f"{remedy}: {'; '.join(choices)}{more}."
    )


def _refuse_damage(survey: Survey, stack: Stack) -> None:
    """Raise for an unreadable file that may be one of the stack's. At an end it leaves no gap."""
    for file, series_uid in survey.damaged:
        if stack[0].series_uid.startswith(series_uid) or len(stack) == 1:
            raise survey.damage(file)
    patterns = {_name_pattern(one.storage.file.name) for one in stack}
    for file in survey.blank:
        if _name_pattern(file.name) in patterns or file.name.suffix.lower() in (".dcm", ".ima"):
            raise survey.damage(file)


def _name_pattern(name: PurePath) -> tuple[PurePath, str]:
    return name.parent, re.sub(r"[\dA-F]*\d[\dA-F]*", "0", name.name.upper())
