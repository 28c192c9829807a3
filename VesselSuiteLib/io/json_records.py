"""What the JSON formats share: their layout, their version, and plain messages for bad values."""

import contextlib
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.text import quoted

_DEEPEST = 50


def json_text(head: Mapping[str, Any], **lists: Iterable[Any]) -> str:
    """Lay out an object in plain ASCII, with a line for each item of the head and of the lists."""
    members = [f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in head.items()]
    for key, records in lists.items():
        lines = ",".join(f"\n  {json.dumps(record, separators=(',', ':'))}" for record in records)
        members.append(f'"{key}": [{lines}]')
    return "{" + ",\n ".join(members) + "}\n"


def parse_json(text: str) -> Any:
    """Parse JSON, or raise an `InputError` that says where it is broken."""
    try:
        return json.loads(text, object_pairs_hook=_object)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 40].strip().partition("\n")[0]
        cause = (
            "it is cut short. Copy or export it again."
            if not rest or error.msg.startswith("Unterminated")
            else f"{quoted(rest)} cannot stand there. Remove any comment or last comma."
        )
        raise InputError(f"it is not valid JSON (line {error.lineno}): {cause}") from error
    except RecursionError as error:
        raise InputError("it is nested too deeply. Is it the right file?") from error
    except ValueError as error:
        raise InputError("it holds a number with thousands of digits.") from error


def _object(members: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(members)) < len(members):  # The first would be lost unseen.
        ((key, _),) = Counter(key for key, _ in members).most_common(1)
        raise InputError(f"an object in it has the key {quoted(key)} twice. Keep one.")
    return record


def check_format(document: Any, name: str, newest: int) -> None:
    """Refuse all but the format `name`, and a file from a later VesselSuite."""
    if not isinstance(document, dict) or keyword_at(document, "format") != name:
        kind = name.removeprefix("vesselsuite-")
        raise InputError(f'it is not a{"n" * (kind[0] == "a")} {kind}: "format" must be "{name}".')
    with checking("the file"):
        version = whole_number(document["version"], "version")
    if version > newest:
        raise InputError(
            f"it has format version {version}, and this VesselSuite reads up to {newest}. "
            "Update VesselSuite."
        )


def whole_number(value: Any, key: str) -> int:
    """Read 12, also as 12.0 or "12". `key` is for the message."""
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,40}", value):
        return int(value)
    if type(value) not in (int, float) or value % 1 or abs(value) >= 10**40:
        raise InputError(f'"{key}" must be a whole number of up to 40 digits; got {quoted(value)}.')
    return int(value)


def integer_at(record: Any, key: str) -> int:
    """Read a whole number."""
    return whole_number(record[key], key)


def numbers_at(record: Any, key: str) -> NDArray[np.float64]:
    """Read a number, or lists of them."""
    try:
        return np.array(record[key], dtype=np.float64)
    except (OverflowError, ValueError) as error:
        raise _BadValue(f'"{key}" must hold only numbers, in rows of one length') from error


def list_at(record: Any, key: str, *, optional: bool = False) -> list[Any]:
    """Read a list. An `optional` one may be left out, or null."""
    if optional and record.get(key) is None:
        return []
    if not isinstance(values := record[key], list):
        raise InputError(f'"{key}" must be a list.')
    return values


def keyword_at(record: Any, key: str) -> str:
    """Read an optional keyword, in lower case."""
    return text_of(record.get(key)).strip().lower()


def text_of(value: Any) -> str:
    """Read a text, such that it can be printed and written again. Null is empty."""
    return "" if value is None else str(value).encode(errors="replace").decode()


def provenance_at(document: Any) -> dict[str, Any]:
    """Read the free record of how a file was made, such that it can be written again."""
    return dict(_writable(dict(document.get("provenance") or {}), _DEEPEST))


def _writable(value: Any, depth: int) -> Any:
    if depth < 0:
        raise InputError('"provenance" is nested too deeply. Remove it.')
    if isinstance(value, dict):
        return {str(key): _writable(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_writable(item, depth - 1) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _BadValue(ValueError):
    """Says what is wrong with a value, and leaves it to `checking` to say where."""


@contextlib.contextmanager
def checking(part: str) -> Iterator[None]:
    """Report a missing key or a wrong value as an `InputError` about `part`."""
    try:
        yield
    except InputError:
        raise
    except _BadValue as error:
        raise InputError(f"{part} holds a value of the wrong kind: {error}.") from error
    except KeyError as error:
        raise InputError(f'{part} lacks the key "{error.args[0]}".') from error
    except (
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{part} holds a value of the wrong type or length.") from error
