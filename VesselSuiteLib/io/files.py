"""Files that appear whole or not at all, and plain messages for those that cannot be used."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from VesselSuiteLib.errors import InputError

PathLike = str | os.PathLike[str]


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
        if isinstance(error, OSError) and error.filename is not None:
            raise
        raise InputError(
            f"it is cut short, damaged or not {kind}. Copy or export it again."
        ) from error


@contextlib.contextmanager
def staged_folder(folder: PathLike) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` together, if the block succeeds.

    `folder` is created on entry, so that an unwritable one is reported before any work is done.
    After a failure it is as it was before.
    """
    folder = Path(folder)
    created: list[Path] = []
    # Named before it is made, and removed twice, so that Ctrl-C cannot fall between the two.
    scratch = folder / f".unfinished-{secrets.token_hex(6)}"
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        if folder.is_file():
            raise InputError(f"Cannot write to {folder}: it is a file. Name a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        new, earlier = scratch / "new", scratch / "earlier"
        new.mkdir(parents=True)
        earlier.mkdir()
        yield new
        _move_together(new, folder, earlier)
        shutil.rmtree(scratch, ignore_errors=True)
        created = []
    except OSError as error:
        if ".unfinished-" in str(folder):  # The enclosing block knows the name that the user gave.
            raise
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with contextlib.suppress(OSError):
                path.rmdir()


def _move_together(new: Path, folder: Path, earlier: Path) -> None:
    names = sorted(path.name for path in new.iterdir())
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name.")
        if (folder / name).exists():
            _keep_copy(folder / name, earlier / name)
    try:
        for name in names:
            os.replace(new / name, folder / name)
    except BaseException:  # Ctrl-C too: never leave a mix of two runs.
        for name in names:
            if (new / name).exists():
                continue
            if (earlier / name).exists():
                os.replace(earlier / name, folder / name)
            else:
                (folder / name).unlink()
        raise


def _keep_copy(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy)
    except OSError:  # Memory sticks and some network drives have no hard links.
        shutil.copy2(path, copy)


@contextlib.contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Give a scratch path, with the same name, that becomes `path` if the block succeeds."""
    path = Path(path)
    with staged_folder(path.parent) as scratch:
        yield scratch / path.name


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Raise `InputError` if an output is one of the inputs, under any name."""
    existing = [path for path in inputs if os.path.exists(path)]
    for output in outputs:
        if os.path.exists(output) and any(map(output.samefile, existing)):
            raise InputError(
                f"The result {output} would overwrite an input. Choose another folder."
            )
