"""What a run of the benchmarks is given."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class NotMeasured(Exception):
    """A figure cannot be had, for want of a scan or a peer."""


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of run.py, which describes them."""

    data: Path = ROOT.parent / "shared" / "data"
    draws: int = 3
    repeats: int = 3
    jobs: int = os.cpu_count() or 1
    methods: tuple[str, ...] = ()
    cases: tuple[str, ...] = ()
    details: bool = False
    previews: Path | None = None
    peer_pythons: Mapping[str, Path | None] = field(default_factory=dict)

    def chosen(self, methods) -> list[str]:
        """Keep the methods that were asked for, or all if none was."""
        return [method for method in methods if method in (self.methods or methods)]


def data_files(data: Path, pattern: str) -> list[Path]:
    """List the real scans that match a pattern. There must be some."""
    if paths := sorted(data.resolve().glob(pattern)):
        return paths
    raise NotMeasured(f"There is no {pattern} in {data}. Give the scans' folder with --data.")


def data_file(data: Path, name: str) -> Path:
    """Return the path of one real scan. It must be there."""
    return data_files(data, name)[0]
