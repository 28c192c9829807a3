"""The folder of a batch: each subject's results, and a record of what they were made from."""

import contextlib
import dataclasses
import json
import shutil
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from VesselSuiteLib.cohort.input_files import ProtectedInputs
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import SCRATCH_PREFIX, staged_file, staged_folder, write_file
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
    """The results of one job. Raises `InputError` if the folder holds another job's."""

    def __init__(self, path: Path, job: str, inputs: ProtectedInputs) -> None:
        self.path, self._job, self._inputs = path, job, inputs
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

    def store(self, name: str, fingerprint: str, results: SubjectResults) -> None:
        """Replace a subject's earlier results. Files that no run wrote are left alone."""
        folder = self.path / name
        self._inputs.refuse_overwriting(folder / file for file in results.files)
        earlier = self._records[name].files if name in self._records else []
        outdated = [
            file
            for file in earlier
            if file not in results.files and folder / file not in self._inputs
        ]
        for left_by_a_killed_run in list(folder.glob(f"{SCRATCH_PREFIX}*")):
            shutil.rmtree(left_by_a_killed_run, ignore_errors=True)
        record = _Record(self._job, fingerprint, sorted(results.files), results.figures)
        # The record is written first and moved last, so a full disk cannot part it from the files.
        with staged_file(self._record_path(name)) as record_file:
            record_file.write_bytes(_encoded(record))
            with staged_folder(folder, outdated=outdated) as scratch:
                for file, content in results.files.items():
                    (scratch / file).parent.mkdir(parents=True, exist_ok=True)
                    (scratch / file).write_bytes(content)
                self._mark_unfinished(name, sorted({*earlier, *results.files}))
        self._records[name] = record
        for emptied in {(folder / file).parent for file in outdated}:
            with contextlib.suppress(OSError):
                emptied.rmdir()

    def _mark_unfinished(self, name: str, files: list[str]) -> None:
        """Make the next run do a subject again, should this one be killed among its files."""
        if name in self._records:
            write_file(self._record_path(name), _encoded(_Record(self._job, "", files, {})))

    def _paths(self, name: str) -> list[Path]:
        record = self._records.get(name)
        return [self.path / name / file for file in record.files] if record else []

    def _record_path(self, name: str) -> Path:
        return self.path / _RECORDS / f"{name}.json"


def _encoded(record: _Record) -> bytes:
    return json.dumps(dataclasses.asdict(record), indent=1).encode()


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
