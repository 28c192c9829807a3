"""Loading a .ui file. Its connections and Slicer's properties go through the strict wrappers."""

from xml.etree import ElementTree

from PySide6 import QtCore, QtUiTools

from Testing.desktop.api import members_of
from Testing.desktop.pythonqt import wrap
from Testing.desktop.widgets import WIDGETS

_CLASSES = {one.__name__: one for one in WIDGETS}
_READERS = {
    "bool": lambda value: value.text == "true",
    "number": lambda value: int(value.text),
    "double": lambda value: float(value.text),
    "string": lambda value: value.text or "",
    "stringlist": lambda value: [one.text for one in value],
    "enum": lambda value: members_of(value.text.split("::")[0]).enums[value.text.split("::")[1]],
}


class _Loader(QtUiTools.QUiLoader):
    def createWidget(self, class_name, parent=None, name=""):
        if class_name not in _CLASSES:
            return super().createWidget(class_name, parent, name)
        widget = _CLASSES[class_name](parent)
        widget.setObjectName(name)
        return widget


def load_ui(path):
    form = ElementTree.parse(path).getroot()
    _refuse_what_slicer_would_not_load(form)
    properties = list(_take_listed_properties(form))
    connections = form.findall("connections/connection")
    for section in form.findall("connections"):
        form.remove(section)
    source = QtCore.QBuffer()
    source.setData(ElementTree.tostring(form))
    root = _Loader().load(source)
    named = {one.objectName(): wrap(one) for one in (root, *root.findChildren(QtCore.QObject))}
    for widget_name, name, value in properties:
        setattr(named[widget_name], name, value)
    for connection in connections:
        sender, signal, receiver, slot = map(
            connection.findtext, ("sender", "signal", "receiver", "slot")
        )
        named[sender].connect(signal, named[receiver], slot)
    for element in form.iter("widget"):
        _refuse_unknown_properties(element, named[element.get("name")])
    return wrap(root)


def _refuse_what_slicer_would_not_load(form):
    for value in (*form.iter("enum"), *form.iter("set")):
        if any(part.count("::") > 1 for part in value.text.split("|")):
            raise ValueError(f"Qt 5 cannot read {value.text}")
    for element in form.iter("widget"):
        name = element.get("class")
        if not (name.startswith("Q") or name == "Line" or name in _CLASSES):
            raise NotImplementedError(f"The stand-in has no {name}")


def _take_listed_properties(form):
    for element in form.iter("widget"):
        for setting in element.findall("property"):
            if setting.get("name") in members_of(element.get("class")).is_writable:
                element.remove(setting)
                yield element.get("name"), setting.get("name"), _READERS[setting[0].tag](setting[0])


def _refuse_unknown_properties(element, widget):
    for setting in element.findall("property"):
        is_designers_own = setting.get("name") in ("buddy", "orientation")
        if setting.get("stdset") != "0" and not is_designers_own:
            getattr(widget, setting.get("name"))
