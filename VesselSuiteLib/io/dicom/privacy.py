"""Keeps what could identify a patient out of messages and logs."""

import contextlib
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import PurePath

import pydicom

_IDENTIFYING_TAGS = (
    "PatientName",
    "OtherPatientNames",
    "PatientBirthName",
    "PatientID",
    "OtherPatientIDs",
    "PatientBirthDate",
    "AccessionNumber",
    "StudyID",
    "StudyDate",
)
# The last digits stay, so that the file can still be found.
_UID = re.compile(r"\d+(?:[._]\d+){3,}?[._]\d*?(?=\d{1,4}(?![._]?\d))")
_ONE_READER = threading.RLock()  # Warning filters and log levels belong to the whole process.


@contextlib.contextmanager
def pydicom_silenced() -> Iterator[None]:
    """Stop pydicom's warnings and log records, which quote the values of malformed tags."""
    logger = logging.getLogger("pydicom")
    with _ONE_READER, warnings.catch_warnings(action="ignore"):
        level = logger.level
        logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            logger.setLevel(level)


class Names:
    """Words file names for messages. Exports often name files after the patient or a UID."""

    def __init__(self) -> None:
        self._secrets: set[str] = set()
        self._knows_patient = False

    def learn(self, tags: pydicom.Dataset) -> None:
        """Note the identifiers in a file."""
        self._knows_patient |= "SeriesInstanceUID" in tags  # It comes after all of them.
        for keyword in _IDENTIFYING_TAGS:
            with contextlib.suppress(Exception):  # A malformed one does not spoil the image.
                self._secrets.update(_patterns(keyword, str(tags.get(keyword) or "")))

    def of(self, name: PurePath) -> str:
        """Give a name with ``*`` in place of each identifier."""
        if not self._knows_patient:
            return "a file"
        text = _UID.sub("*", name.as_posix())
        for pattern in sorted(self._secrets, key=lambda pattern: (-len(pattern), pattern)):
            text = re.sub(pattern, "*", text, flags=re.I)
        return "".join(letter if letter.isprintable() else "?" for letter in text)


def _patterns(keyword: str, value: str) -> list[str]:
    if keyword.endswith("Date") and (date := re.match(r"(\d{4})\D?(\d\d)\D?(\d\d)", value)):
        year, month, day = date.groups()
        orders = (year, month, day), (day, month, year), (month, day, year)
        return [r"[\W_]?".join(order) for order in orders]
    words = re.findall(r"[^\W_]+", value)
    # A short number is more likely that of a slice.
    patterns = [word for word in words if len(word) >= (4 if word.isdigit() else 2)]
    return [*patterns, r"[\W_]?".join(words)] if len("".join(words)) >= 4 else patterns
