"""Connections, with PythonQt's way of calling a slot."""

import inspect
import sys

from PySide6 import QtCore


class Slot:
    """Calls a receiver without the surplus arguments, and keeps its errors from the emitter."""

    def __init__(self, receiver, wrap):
        if not callable(receiver):
            raise TypeError(f"{receiver!r} cannot be a slot")
        self.receiver, self._wrap = receiver, wrap
        self.connection = None

    def __call__(self, *arguments):
        try:
            self.receiver(*map(self._wrap, arguments[: _most_arguments(self.receiver)]))
        except Exception:
            sys.excepthook(*sys.exc_info())

    def with_arity(self, count):
        """Give a plain function, from whose parameters PySide6 sees how much to pass."""
        return (
            lambda: self(),
            lambda a: self(a),
            lambda a, b: self(a, b),
            lambda a, b, c: self(a, b, c),
            lambda a, b, c, d: self(a, b, c, d),
        )[count]


def _most_arguments(receiver):
    """Count the parameters, defaulted ones too. Other callables, such as partials, get all."""
    function = receiver.__func__ if inspect.ismethod(receiver) else receiver
    if not inspect.isfunction(function) or function.__code__.co_flags & inspect.CO_VARARGS:
        return None
    return function.__code__.co_argcount - inspect.ismethod(receiver)


def argument_count(signature):
    return 0 if signature.endswith("()") else signature.count(",") + 1


def slots_of(native, signature):
    return vars(native).setdefault("_slots", {}).setdefault(signature, [])


def connect(native, signature, slot, *, in_qt):
    slots_of(native, signature).append(slot)
    if in_qt:
        function = slot.with_arity(argument_count(signature))
        slot.connection = QtCore.QObject.connect(native, QtCore.SIGNAL(signature), function)


def disconnect(native, signature, receiver):
    slots = slots_of(native, signature)
    leaving = [slot for slot in slots if receiver is None or slot.receiver == receiver]
    for slot in leaving:
        slots.remove(slot)
        if slot.connection is not None:
            QtCore.QObject.disconnect(slot.connection)
    return bool(leaving)
