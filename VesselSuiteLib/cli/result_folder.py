"""The folder that ``-o`` names. Every command's files go through here, and so get its promises."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from VesselSuiteLib.cli.interrupts import stop_if_interrupted
from VesselSuiteLib.cli.terminal import Line, print_summary
from VesselSuiteLib.cohort.input_files import ProtectedInputs
from VesselSuiteLib.io.files import check_writable, staged_folder

PREVIEW, REPORT = "preview.png", "report.html"

NETWORK_NAMES = ("network.json", "network.vtp", "branches.csv", "mask.nii.gz", PREVIEW)
SEGMENT_NAMES, SEGMENT_EXTRAS = ("mask.nii.gz", PREVIEW), ("corrected.nii.gz",)
SINUS_NAMES = ("blood.nii.gz", "network.json", "areas.csv", PREVIEW)
SINUS_EXTRAS = ("sinus.nii.gz",)
MEASURE_NAMES = (
    REPORT,
    "sections.csv",
    "stenoses.csv",
    "widenings.csv",
    "gaps.csv",
    "branch_morphometry.csv",
    "network_morphometry.csv",
)
MEASURE_EXTRAS = ("route_sections.csv", "camera_path.csv", "straightened.nii.gz", "curved.nii.gz")
MATCH_NAMES = ("match.json", "changes.csv", REPORT)
COMPARISON_NAMES = ("comparison.csv", "network.json", "network.vtp", REPORT)

_RESULT_SETS = (
    NETWORK_NAMES,
    SEGMENT_NAMES + SEGMENT_EXTRAS,
    SINUS_NAMES + SINUS_EXTRAS,
    MEASURE_NAMES + MEASURE_EXTRAS,
    MATCH_NAMES,
    COMPARISON_NAMES,
)


class ResultFolder:
    """Make one before the work: it refuses at once what could not be written afterwards.

    Parameters
    ----------
    path : Path
    names : sequence of str
        The files that every run of the command writes.
    inputs : iterable of Path or None
        What must not be replaced or removed.
    extras : sequence of str
        The files that only some runs write. An earlier run's go when the rest of it is replaced.
    with_extras : bool
        Whether this run writes them.
    """

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        inputs: Iterable[Path | None] = (),
        *,
        extras: Sequence[str] = (),
        with_extras: bool = False,
    ) -> None:
        self._path, self._names, self._extras = path, names, extras
        self._inputs = ProtectedInputs(filter(None, inputs))
        self._notes: list[str] = []
        planned = [*names, *extras] if with_extras else names
        check_writable(path, planned)
        self._inputs.refuse_overwriting(path / name for name in planned)

    @contextlib.contextmanager
    def staged(self) -> Iterator[Path]:
        """Give a scratch folder to write to. Its files move in together if the block succeeds."""
        outdated: list[str] = []
        with staged_folder(self._path, outdated=outdated) as scratch:
            yield scratch
            written = set(os.listdir(scratch))
            self._inputs.refuse_overwriting(self._path / name for name in written)
            # Without the rest of a run beside it, a file of such a name may be the user's own.
            if all(map(self._holds, self._names)):
                outdated += self._unused(set(self._extras) - written)
            if outdated:
                self._notes.append(f"Removed, as from an earlier run: {', '.join(outdated)}.")
            if left := self._left_over(written, outdated):
                self._notes.append(f"Also in this folder, but not from this run: {left}.")
            stop_if_interrupted()

    def print_summary(self, lines: Sequence[Line], notes: Sequence[str] = ()) -> None:
        """Print labelled values, then the notes, then where the files are."""
        first = next((name for name in (PREVIEW, REPORT) if name in self._names), None)
        where = f"look at {first} first" if first else ", ".join(self._names)
        print_summary(lines, [*notes, *self._notes], f"{self._path} ({where})")

    def _holds(self, name: str) -> bool:
        return os.path.isfile(self._path / name)

    def _unused(self, names: Iterable[str]) -> list[str]:
        """Keep the names of the files that are there, and are no input."""
        return sorted(n for n in names if self._holds(n) and self._path / n not in self._inputs)

    def _left_over(self, written: set[str], outdated: Sequence[str]) -> str:
        """Name other commands' results, if this run replaces files that they may belong with."""
        if not any(map(self._holds, written)):
            return ""
        others = {name for names in _RESULT_SETS for name in names} - written - set(outdated)
        for names in _RESULT_SETS:
            if written.isdisjoint(names) and any(self._path / n in self._inputs for n in names):
                others -= set(names)  # This run was made from those.
        return ", ".join(self._unused(others))
