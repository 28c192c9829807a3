"""What was decided where vessels meet, how sure that is, and what else it could be.

Loads numpy late, because the commands' help reads `Loops`.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from VesselSuiteLib.core.arguments import check_choice, check_range, check_type
from VesselSuiteLib.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from VesselSuiteLib.core.geometry import Floats

Loops = Literal["auto", "all", "none"]

DOUBTFUL_BELOW = 0.8
"""A join with less confidence than this is marked, and keeps its alternative."""

SAME_POINT_MM = 1e-4
"""Points this near are one. Files round to a tenth of it."""

_WIDEST_REACH_MM = 1e6


class Reading(enum.StrEnum):
    """What a meeting of vessels is taken for."""

    FORK = "fork"
    """The vessels are joined, and close no loop here."""
    LOOP = "loop"
    """Two vessels that are both fed from elsewhere are joined."""
    APART = "apart"
    """The vessels only pass, touch, or end near each other."""
    THROUGH = "through"
    """One vessel goes on, through a gap, a dim stretch or a kink."""


class End(NamedTuple):
    """A free end of an alternative, and the value of its `EndReason`."""

    position_mm: Floats
    reason: str


@dataclass(frozen=True, eq=False)
class Alternative:
    """Another reading of a meeting, as the lines that would replace all between its ports.

    Parameters
    ----------
    reading : Reading
    ports_mm : (K, 3) ndarray
        Where the network's lines enter the meeting, to within about a radius.
    inward : (K, 3) ndarray
        The unit direction into the meeting at each.
    lines : tuple of (N, 5) ndarray
        R, A, S, radius and flags. An end lies exactly on a port, exactly on the end of another of
        these lines, or is a tip. They include any vessel that only this reading joins on.
    names : tuple of str, optional
        One for each line.
    ends : tuple of End, optional
        Why its tips ended. Any other tip is a limit.
    """

    reading: Reading
    ports_mm: Floats
    inward: Floats
    lines: tuple[Floats, ...]
    names: tuple[str, ...] = ()
    ends: tuple[End, ...] = ()

    def __post_init__(self) -> None:
        check_choice("reading", self.reading, list(Reading))
        ports_mm, inward = _table(self.ports_mm, 3, "Ports"), _table(self.inward, 3, "Directions")
        if len(ports_mm) != len(inward):
            raise InputError("An alternative needs one inward direction for each port.")
        lines = tuple(_table(line, 5, "An alternative's lines") for line in self.lines)
        if any(len(line) < 2 or (line[:, 3:] < 0).any() for line in lines):
            raise InputError("An alternative's line needs two or more points, no radius negative.")
        if len(self.names) not in (0, len(lines)):
            raise InputError("An alternative needs one name for each line, or none.")
        ends = tuple(End(_point(end.position_mm, "An end"), str(end.reason)) for end in self.ends)
        _settle(self, reading=Reading(self.reading), ports_mm=ports_mm, inward=inward)
        _settle(self, lines=lines, names=tuple(self.names), ends=ends)


@dataclass(frozen=True, eq=False)
class Join:
    """A place where it had to be decided how vessels are joined. Every junction lies in one.

    Parameters
    ----------
    position_mm : (3,) ndarray
    reach_mm : float
        The meeting lies within this distance of `position_mm`.
    reading : Reading
    confidence : float
        From 0 to 1, by how much better this reading scores than the next best.
    alternative : Alternative, optional
        The next best, if the join is doubtful.
    is_switched : bool
        The user has chosen this reading over the one that was found.
    is_left_out : bool
        It lies on a vessel that only another join's alternative has, and counts for nothing until
        that join is switched.
    """

    position_mm: Floats
    reach_mm: float
    reading: Reading
    confidence: float
    alternative: Alternative | None = None
    is_switched: bool = False
    is_left_out: bool = False

    def __post_init__(self) -> None:
        check_range("reach", self.reach_mm, 0.0, _WIDEST_REACH_MM)
        check_choice("reading", self.reading, list(Reading))
        check_range("confidence", self.confidence, 0.0, 1.0)
        check_type("alternative", self.alternative, Alternative, optional=True)
        _settle(self, position_mm=_point(self.position_mm, "A join"), reach_mm=float(self.reach_mm))
        _settle(self, reading=Reading(self.reading), confidence=float(self.confidence))

    @property
    def is_doubtful(self) -> bool:
        """Whether a person should look at it."""
        return self.confidence < DOUBTFUL_BELOW and not self.is_left_out


def _settle(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def _table(values: ArrayLike, width: int, what: str) -> Floats:
    import numpy as np

    table = np.array(values, dtype=np.float64)
    if table.size and (table.shape[1:] != (width,) or not np.isfinite(table).all()):
        raise InputError(f"{what} must be rows of {width} finite numbers.")
    table = table.reshape(-1, width)
    table.flags.writeable = False
    return table


def _point(values: ArrayLike, what: str) -> Floats:
    import numpy as np

    point = np.array(values, dtype=np.float64)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(f"{what} needs a position of three finite numbers.")
    point.flags.writeable = False
    return point
