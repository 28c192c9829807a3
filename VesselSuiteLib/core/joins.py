"""What was decided where vessels meet, how sure that is, and what else it could be."""

import enum
from dataclasses import dataclass
from typing import Literal

from VesselSuiteLib.core.geometry import Floats

Loops = Literal["auto", "all", "none"]

DOUBTFUL_BELOW = 0.8
"""A join with less confidence than this is marked, and keeps its alternative."""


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
    """

    reading: Reading
    ports_mm: Floats
    inward: Floats
    lines: tuple[Floats, ...]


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
    """

    position_mm: Floats
    reach_mm: float
    reading: Reading
    confidence: float
    alternative: Alternative | None = None

    @property
    def is_doubtful(self) -> bool:
        """Whether a person should look at it."""
        return self.confidence < DOUBTFUL_BELOW
