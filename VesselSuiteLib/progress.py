"""The progress callback that every long function takes."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with the stage's name and its finished share, or None where that is unknown.

Raise `Cancelled` inside it to stop the work.
"""


def no_progress(stage: str, fraction: float | None) -> None:
    """Ignore a progress report."""


COMPILING = "Compiling the kernels for this computer. This happens once and takes about a minute."
"""The stage that is reported while numba compiles."""
