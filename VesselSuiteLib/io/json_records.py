"""What our JSON formats share: their layout, their version, and plain messages for bad values."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from VesselSuiteLib.errors import InputError


def json_text(head: Mapping[str, Any], **lists: Iterable[Any]) -> str:
    """Lay out an object in plain ASCII, with a line for each item of the head and of the lists."""
    members = [f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in head.items()]
    for key, records in lists.items():
        lines = ",".join(f"\n  {json.dumps(record, separators=(',', ':'))}" for record in records)
        members.append(f'"{key}": [{lines}]')
    return "{" + ",\n ".join(members) + "}\n"


def check_version(document: Any, newest: int) -> None:
    """Refuse a file from a later VesselSuite."""
    if (version := integer_at(document, "version")) > newest:
        raise InputError(
            f"it has format version {version}, and this VesselSuite reads up to {newest}. "
            "Update VesselSuite."
        )


def integer_at(record: Any, key: str) -> int:
    """Read a whole number."""
    value = record[key]
    if type(value) not in (int, float) or value % 1:
        raise InputError(f'"{key}" must be a whole number; got {str(value)[:20]!r}.')
    return int(value)


def list_at(record: Any, key: str) -> list[Any]:
    """Read a list."""
    if not isinstance(values := record[key], list):
        raise InputError(f'"{key}" must be a list.')
    return values


@contextlib.contextmanager
def checking(part: str) -> Iterator[None]:
    """Report a missing key or a wrong value as an `InputError` about `part`."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f'{part} lacks the key "{error.args[0]}".') from error
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{part} holds a value of the wrong type or length.") from error
