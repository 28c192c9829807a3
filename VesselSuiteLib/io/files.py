"""Files that appear whole or not at all, and plain messages for those that cannot be used."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from VesselSuiteLib.core.faults import is_disk_full, is_out_of_memory
from VesselSuiteLib.errors import InputError

PathLike = str | os.PathLike[str]

SCRATCH_PREFIX = ".unfinished-"


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what goes wrong while a file is read into an `InputError` that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    except FileNotFoundError as error:
        missing = "it" if error.filename in (None, str(path)) else error.filename
        raise InputError(f"Cannot read {path}: {missing} does not exist.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


@contextlib.contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Report a library's failure to parse as a damaged file of the given kind."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Parsers raise nearly every type on damaged input.
        if is_out_of_memory(error):
            raise MemoryError from error
        if is_disk_full(error) or (isinstance(error, OSError) and error.filename is not None):
            raise
        raise InputError(
            f"it is cut short, damaged or not {kind}. Copy or export it again."
        ) from error


def check_writable(folder: PathLike, names: Iterable[str] = ()) -> None:
    """Raise `InputError` unless files of these names can be made in a folder. Leaves no trace.

    The folder need not exist. It is not made for the test, as another run may be about to use it.
    """
    folder = Path(folder)
    with _writing(folder):
        nearest = _nearest_folder(folder)
        _refuse_folders(folder, names)
        with _scratch_in(nearest) as scratch:
            trial = scratch.joinpath(*(p for p in folder.parts[len(nearest.parts) :] if p != ".."))
            trial.mkdir(parents=True, exist_ok=True)
            (trial / "trial").write_bytes(b"\0")


@contextlib.contextmanager
def staged_folder(folder: PathLike, *, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` together, if the block succeeds.

    The files named in `outdated`, which is read after the block, go in the same step. `folder` is
    created on entry. After a failure it is as it was before.
    """
    folder = Path(folder)
    with _writing(folder), _made(folder), _scratch_in(folder) as scratch:
        new = scratch / "new"
        new.mkdir()
        yield new
        _move_together(new, folder, outdated, scratch)


@contextlib.contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Give a scratch path, with the same name, that becomes `path` if the block succeeds."""
    path = Path(path)
    with staged_folder(path.parent) as scratch:
        yield scratch / path.name


def write_file(path: PathLike, content: bytes) -> None:
    """Write a file that appears whole or not at all."""
    with staged_file(path) as scratch:
        scratch.write_bytes(content)


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if SCRATCH_PREFIX in str(folder):  # The enclosing block knows the name that the user gave.
            raise
        if is_out_of_memory(error):
            raise MemoryError from error
        remedy = "Make room there, or choose" if is_disk_full(error) else "Choose"
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. {remedy} another folder."
        ) from error


def _nearest_folder(folder: Path) -> Path:
    nearest = next(filter(os.path.lexists, (folder, *folder.parents)), folder)
    if not nearest.is_dir():
        kind = "is a file" if nearest.exists() else "leads nowhere"
        subject = "it" if nearest == folder else nearest
        raise InputError(f"Cannot write to {folder}: {subject} {kind}. Name a folder.")
    return nearest


def _refuse_folders(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name. Rename it.")


@contextlib.contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and take back the new ones if the block fails."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        _nearest_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in missing:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise


@contextlib.contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    # Named before it is made, and removed twice, so that Ctrl-C cannot fall between the two.
    scratch = folder / f"{SCRATCH_PREFIX}{os.urandom(6).hex()}"
    try:
        scratch.mkdir()
        yield scratch
        shutil.rmtree(scratch, ignore_errors=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _move_together(new: Path, folder: Path, outdated: Iterable[str], scratch: Path) -> None:
    names = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
    _refuse_folders(folder, names)
    removed = [name for name in outdated if name not in names and (folder / name).is_file()]
    present = [name for name in (*removed, *names) if os.path.lexists(folder / name)]
    copies = {name: scratch / str(number) for number, name in enumerate(present)}
    for name, copy in copies.items():
        _keep_copy(folder / name, copy)
    with contextlib.ExitStack() as subfolders:
        for parent in sorted({(folder / name).parent for name in names} - {folder}):
            subfolders.enter_context(_made(parent))
        try:
            for name in removed:
                (folder / name).unlink()
            for name in names:
                os.replace(new / name, folder / name)
        except BaseException:  # Ctrl-C too: never leave a mix of two runs.
            moved = [name for name in names if not (new / name).exists()]
            for name in (*moved, *(n for n in removed if not os.path.lexists(folder / n))):
                if name in copies:
                    os.replace(copies[name], folder / name)
                else:
                    (folder / name).unlink()
            raise


def _keep_copy(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):  # Memory sticks and some network drives have no links.
        shutil.copy2(path, copy, follow_symlinks=False)
