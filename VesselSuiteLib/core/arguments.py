"""Checks of what a caller passes: its type, and the range of a setting."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real

from VesselSuiteLib.errors import InputError

_READERS = {"Volume": "read_volume", "Network": "read_network", "Atlas": "read_atlas"}


def check_type(name: str, value: object, kind: type, *, optional: bool = False) -> None:
    """Raise `InputError`, and say how to get a `kind`, unless the argument `name` is one."""
    if isinstance(value, kind) or (optional and value is None):
        return
    wanted, remedy = kind.__name__, ""
    if isinstance(value, str | os.PathLike) and wanted in _READERS:
        remedy = f" Read the file with {_READERS[wanted]}."
    elif hasattr(value, "__array__") and wanted == "Volume":
        remedy = " Wrap it: Volume(array, ijk_to_ras)."
    raise InputError(f"{name} must be of type {wanted}; got {type(value).__name__}.{remedy}")


def check_range(name: str, value: object, least: float, most: float) -> None:
    """Raise `InputError` unless a setting is a number from `least` to `most`."""
    if not (isinstance(value, Real) and least <= float(value) <= most):
        shown = f"{float(value):g}" if isinstance(value, Real) else repr(value)
        raise InputError(f"{name} must be from {least:g} to {most:g}; got {shown}.")


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raise `InputError` unless a setting is one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_ranges(settings: object, ranges: Mapping[str, tuple[float, float]]) -> None:
    """Check several fields. One whose default is None may be None."""
    for name, (least, most) in ranges.items():
        value = getattr(settings, name)
        if value is not None or getattr(type(settings), name) is not None:
            check_range(name, value, least, most)


def store_as_integers(settings: object, *names: str) -> None:
    """Make some fields of a frozen dataclass `int`, or raise `InputError` if one is not whole."""
    for name in names:
        if (value := getattr(settings, name)) != int(value):
            raise InputError(f"{name} must be a whole number; got {value:g}.")
        object.__setattr__(settings, name, int(value))
