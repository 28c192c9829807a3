"""A match in words."""

import collections
from collections.abc import Sequence

from slicer.i18n import tr as _

from VesselSuiteLib import Network
from VesselSuiteLib.io.spaces import ASSUMED_NOTE, ASSUMED_UNIT_NOTE
from VesselSuiteLib.matching.changes import ChangeRow, Course
from VesselSuiteLib.matching.parameters import MatchParameters
from VesselSuiteLib.matching.result import Match


def warnings(networks: Sequence[Network] | None, result: Match | None) -> str:
    """Give the match's warnings, and what was assumed in reading the networks."""
    lines = list(result.notes) if result else []
    for note in (ASSUMED_NOTE, ASSUMED_UNIT_NOTE):
        if sides := ["AB"[n] for n, network in enumerate(networks or ()) if note in network.notes]:
            lines.append(f"{', '.join(sides)}: {note}")
    return "\n".join(lines)


def summary(result: Match, rows: Sequence[ChangeRow]) -> str:
    """Count the rows of each status, and give the confidence and the growth."""
    counts = collections.Counter(row.status for row in rows)
    text = _("{counts}. Overall confidence {confidence:.2f}. B is {growth:.2f} times the size.")
    return str(text).format(
        counts=", ".join(f"{count} {status}" for status, count in counts.items()),
        confidence=result.confidence,
        growth=result.growth,
    )


def course_name(course: Course) -> str:
    """Give a course's branch ids, and its name if it has one."""
    return f"{' + '.join(map(str, course.ids))} {course.name}".strip()


def describe_row(row: ChangeRow) -> str:
    """Give a row's figures in both scans."""
    text = _("{side} {name}: {length:.1f} mm long, {width:.2f} mm wide, tortuosity {bend:.2f}")
    lines = [
        text.format(
            side=side,
            name=course_name(course),
            length=course.length_mm,
            width=course.diameter_mm,
            bend=course.tortuosity,
        )
        for side, course in (("A", row.a), ("B", row.b))
        if course.ids
    ]
    if row.pair is None:
        lines.append(_("It has no partner: {status}.").format(status=row.status))
    return "\n".join(lines)


def corrections(parameters: MatchParameters) -> str:
    """Count the user's corrections."""
    counts = len(parameters.roots_mm), len(parameters.pinned), len(parameters.broken)
    return str(_("Roots: {}. Pinned: {}. Broken: {}.")).format(*counts) if any(counts) else ""
