"""The folder of a batch: each subject's results, and a record of what they were made from."""

import contextlib
import dataclasses
import json
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from VesselSuiteLib.errors import Cancelled, InputError
from VesselSuiteLib.io.files import refuse_overwriting, staged_file, staged_folder
from VesselSuiteLib.io.tables import Cell

_RECORDS = ".batch"


@dataclass(frozen=True)
class SubjectResults:
    """What a worker sends back. Only the process that owns the folder writes to it."""

    files: dict[str, bytes]
    """By their paths within the subject's folder."""
    figures: dict[str, Cell]
    """The subject's cells of the summary."""


@dataclass(frozen=True)
class _Record:
    job: str
    fingerprint: str
    files: list[str]
    figures: dict[str, Cell]


class BatchFolder:
    """The results of one job. Raises `InputError` if it is unwritable or holds another job's."""

    def __init__(self, path: Path, job: str) -> None:
        self.path, self._job = path, job
        with contextlib.suppress(Cancelled), staged_folder(path):
            raise Cancelled  # It can be written; leave it as it was.
        records = {file.stem: _read_record(file) for file in (path / _RECORDS).glob("*.json")}
        self._records = {name: record for name, record in records.items() if record}
        for name, record in self._records.items():
            if record.job != job and self.has_results(name):
                raise InputError(
                    f"{path} holds the results of 'batch {record.job}'. Choose another folder."
                )

    def has_results(self, name: str) -> bool:
        """Tell whether any file of an earlier run is there."""
        return any(path.exists() for path in self._paths(name))

    def current_figures(self, name: str, fingerprint: str) -> dict[str, Cell] | None:
        """Give a subject's figures, or None if its results are missing or were made otherwise."""
        record = self._records.get(name)
        if not record or record.fingerprint != fingerprint:
            return None
        is_whole = all(path.is_file() and path.stat().st_size for path in self._paths(name))
        return record.figures if is_whole else None

    def store(
        self, name: str, fingerprint: str, results: SubjectResults, inputs: Iterable[Path]
    ) -> None:
        """Replace a subject's earlier results. Files that no run wrote are left alone."""
        folder = self.path / name
        earlier = self._records[name].files if name in self._records else []
        names = sorted({*earlier, *results.files})
        refuse_overwriting(inputs, [folder / file for file in names])
        for left_by_a_killed_run in list(folder.glob("**/.unfinished-*")):
            shutil.rmtree(left_by_a_killed_run, ignore_errors=True)
        with contextlib.ExitStack() as stack:
            self._write_files(stack, folder, results.files)
            # From here until the last line, an interruption makes the next run do it again.
            self._write_record(name, _Record(self._job, "", names, {}))
        for stale in (folder / file for file in earlier if file not in results.files):
            with contextlib.suppress(OSError):
                stale.unlink()
                stale.parent.rmdir()
        record = _Record(self._job, fingerprint, sorted(results.files), results.figures)
        self._write_record(name, record)

    @staticmethod
    def _write_files(stack: contextlib.ExitStack, folder: Path, files: Mapping[str, bytes]) -> None:
        parents = sorted({folder, *((folder / file).parent for file in files)})
        scratch = {parent: stack.enter_context(staged_folder(parent)) for parent in parents}
        for file, content in files.items():
            path = folder / file
            (scratch[path.parent] / path.name).write_bytes(content)

    def _paths(self, name: str) -> list[Path]:
        record = self._records.get(name)
        return [self.path / name / file for file in record.files] if record else []

    def _write_record(self, name: str, record: _Record) -> None:
        with staged_file(self.path / _RECORDS / f"{name}.json") as scratch:
            scratch.write_text(json.dumps(dataclasses.asdict(record), indent=1), encoding="utf-8")
        self._records[name] = record


def _read_record(path: Path) -> _Record | None:
    """Take a damaged record for none. Its files may be deleted, so they must lie in the folder."""
    try:
        record = _Record(**json.loads(path.read_bytes()))
        leaves = any(
            Path(file).anchor or ".." in PurePosixPath(file.replace("\\", "/")).parts
            for file in record.files
        )
    except (OSError, ValueError, TypeError):
        return None
    return record if record.files and isinstance(record.figures, dict) and not leaves else None
