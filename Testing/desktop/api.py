"""What Python can reach in both Slicer 5.10 and 5.12, read from slicer-widget-api.json."""

import functools
import json
import re
import sys
import types
from dataclasses import dataclass, field
from pathlib import Path

API_FILE = Path(__file__).resolve().parents[3] / "shared" / "slicer-widget-api.json"

# PythonQt decorators add these, so the headers that the file was made from lack them.
_DECORATED = {
    "qSlicerAbstractModule": ["widgetRepresentation"],
    "qSlicerCoreApplication": ["testingEnabled"],
}


@dataclass
class Members:
    """The members of a Slicer or CTK class, with those of its Slicer and CTK bases."""

    is_writable: dict = field(default_factory=dict)
    methods: set = field(default_factory=set)
    signals: list = field(default_factory=list)
    enums: dict = field(default_factory=dict)


@functools.cache
def _api():
    return json.loads(API_FILE.read_text(encoding="utf-8"))


@functools.cache
def members_of(class_name):
    members, names = Members(), [class_name]
    for name in names:
        listed = _api()["classes"].get(name)
        if listed is None:
            continue
        names += listed["bases"]
        too_new = set(_api()["absent_in_old"].get(name, ()))
        for key, kind in listed["properties"].items():
            if key not in too_new:
                members.is_writable.setdefault(key, "read-only" not in kind)
        calls = listed["slots"] + listed["invokables"]
        members.methods |= {re.search(r"(\w+)\(", call)[1] for call in calls} - too_new
        members.methods.update(_DECORATED.get(name, ()))
        members.signals += [one for one in listed["signals"] if one.split("(")[0] not in too_new]
        for values in listed["enums"].values():
            members.enums.update({key: number for number, key in enumerate(values)})
    return members


def hide_unlisted_names(module):
    """Make a module refuse its unlisted names to all but Slicer's own Python code."""
    listed = {name.split(".")[0] for name in _api()["python"][module.__name__]}
    listed -= set(_api()["absent_in_old"].get(module.__name__, ()))

    class ListedModule(types.ModuleType):
        def __getattribute__(self, name):
            if not (name in listed or name.startswith("__")):
                caller = sys._getframe(1).f_globals.get("__name__", "")
                if caller.split(".")[0] != "slicer":
                    raise AttributeError(f"{self.__name__}.{name} is not in {API_FILE.name}")
            return super().__getattribute__(name)

    module.__class__ = ListedModule
