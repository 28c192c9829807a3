"""The one place where a text file is read, in the encodings that editors and spreadsheets save."""

import codecs
import itertools
import json
import re
from pathlib import Path

from VesselSuiteLib.errors import InputError

MAX_MEGABYTES = 128

_NOT_TEXT = {
    b"PK\x03\x04": "it is a workbook or an archive. Save it as CSV, or unpack it.",
    b"\xd0\xcf\x11\xe0": "it is a workbook. Save it as CSV.",
    b"\x1f\x8b": "it is compressed. Unpack it.",
    b"{\\rtf": "it is rich text. Save it as plain text.",
}
_CODE_FENCE = re.compile(r"^```\w*(?=\r?$)", re.M)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("vesselsuite.western", _as_western)


def read_bytes(path: Path, megabytes: int = MAX_MEGABYTES) -> bytes:
    """Read a whole file, but no folder, no empty file and none over `megabytes`."""
    if path.is_dir():
        raise InputError("it is a folder. Name a file in it.")
    data = b""
    if (size := path.stat().st_size) <= megabytes * 2**20:
        with path.open("rb") as file:  # In pieces, as a pipe tells no size.
            pieces = iter(lambda: file.read(2**20), b"")
            size = len(data := b"".join(itertools.islice(pieces, megabytes + 1)))
    if size > megabytes * 2**20:
        raise InputError(f"it is over the limit of {megabytes} MB. Is it the right file?")
    if not data or data.isspace():
        raise InputError("it is empty. Copy or export it again.")
    return data


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark.

    Bytes that are not UTF-8 are taken for Windows' Western page, one by one, so that a stray one
    spoils no other letter. The pages agree on digits, so only names can come out wrong.
    """
    for start, cause in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(cause)
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding, "vesselsuite.western" if "utf-8" in encoding else "strict")
    except UnicodeDecodeError:
        raise InputError("it is cut short, or not a text file. Copy or export it again.") from None
    if (zero := text.find("\0")) >= 0:  # A crash leaves zeros in place of what was lost.
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"it is damaged or not a text file: line {line} holds a zero byte.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return _CODE_FENCE.sub("", text) if text.startswith("```") else text


def read_text(path: Path, megabytes: int = MAX_MEGABYTES) -> str:
    """Read and decode a text file."""
    return decode(read_bytes(path, megabytes))


def quoted(value: object) -> str:
    """Show a value from a file in a message, on one line and not at any length."""
    text = str(value)
    return repr(text if len(text) <= 30 else f"{text[:27]}...")
