"""PySide6 objects behind wrappers that behave as PythonQt's do, and refuse what it refuses.

A "native" is the PySide6 object. Where PythonQt only prints a complaint, a wrapper raises.
"""

import enum
import functools
import inspect
import operator
import types
import weakref

import shiboken6
from PySide6 import QtCore, QtGui, QtWidgets

from Testing.desktop import api, signals

_ONLY_IN_QT6 = frozenset({"checkStateChanged", "QKeyCombination", "QStringConverter", "Signal"})
_wrappers = weakref.WeakValueDictionary()


class Listed:
    """Marks a native that plays the Slicer or CTK class of the same name."""

    def fire(self, signature, *arguments):
        if not self.signalsBlocked():
            for slot in list(signals.slots_of(self, signature)):
                slot(*arguments)


class EnumValue(int):
    """PythonQt's enum values are integers. This one remembers what PySide6 wants back."""

    def __new__(cls, native):
        value = super().__new__(cls, native.value)
        value.native = native
        return value

    def _combined(self, other, operation):
        number = operation(int(self), int(other))
        is_flag = isinstance(self.native, enum.Flag)
        return EnumValue(type(self.native)(number)) if is_flag else number

    def __or__(self, other):
        return self._combined(other, operator.or_)

    def __and__(self, other):
        return self._combined(other, operator.and_)


def wrap(value):
    if isinstance(value, enum.Enum):
        return EnumValue(value)
    if isinstance(value, list | tuple):
        return tuple(map(wrap, value))
    if not isinstance(value, shiboken6.Shiboken.Object):
        return value
    wrapper = _wrappers.get(id(value))
    if wrapper is None:
        wrapper = object.__new__(wrapper_class(type(value)))
        _adopt(wrapper, value)
    return wrapper


def unwrap(value):
    if isinstance(value, Wrapper):
        return value._native
    if isinstance(value, EnumValue):
        return value.native
    if isinstance(value, _WrapperType):
        return value._native_class
    if isinstance(value, list | tuple):
        return list(map(unwrap, value))
    return value


def _adopt(wrapper, native):
    object.__setattr__(wrapper, "_native", native)
    _wrappers[id(native)] = wrapper


def _by_position(function, name):
    def call(*arguments, **keywords):
        if keywords:
            raise TypeError(f"{name}: PythonQt takes arguments by position, not {list(keywords)}")
        natives = [
            signals.Slot(one, wrap).with_arity(0) if _is_python_callable(one) else unwrap(one)
            for one in arguments
        ]
        result = function(*natives)
        if name.startswith("QFileDialog.get") and isinstance(result, tuple):
            result = result[0]  # PySide6 adds the chosen filter.
        return wrap(result)

    return call


def _is_python_callable(value):
    return callable(value) and not isinstance(value, type)


@functools.cache
def _qt_base(native_class):
    return next(one for one in native_class.__mro__ if one.__module__.startswith("PySide6"))


@functools.cache
def _listed(native_class):
    if issubclass(native_class, Listed):
        return api.members_of(native_class.__name__)
    return api.Members()


@functools.cache
def _qt_properties(native_class):
    """Map the name of each Qt property to whether it can be written."""
    meta = getattr(_qt_base(native_class), "staticMetaObject", None)
    if meta is None or not issubclass(native_class, QtCore.QObject):
        return {}
    found = [meta.property(index) for index in range(meta.propertyCount())]
    # On a QTimer, singleShot is the static function.
    return {one.name(): one.isWritable() for one in found if one.name() != "singleShot"}


@functools.cache
def _signatures(native_class):
    found = list(_listed(native_class).signals)
    if issubclass(native_class, QtCore.QObject):
        meta = _qt_base(native_class).staticMetaObject
        for method in map(meta.method, range(meta.methodCount())):
            if method.methodType() == QtCore.QMetaMethod.MethodType.Signal:
                found.append(method.methodSignature().data().decode())
    return [one for one in found if one.split("(")[0] not in _ONLY_IN_QT6]


def _provided(owner, name):
    """Get a listed member, telling a gap in the stand-in from a fault in the product."""
    if not hasattr(type(owner), name) and name not in vars(owner):
        raise NotImplementedError(f"Slicer has {type(owner).__name__}.{name}; add it to Testing/")
    return getattr(owner, name)


class _WrapperType(type):
    def __getattr__(cls, name):
        native_class = cls._native_class
        if name in _listed(native_class).enums:
            return _listed(native_class).enums[name]
        if name.startswith("_") or name in _ONLY_IN_QT6:
            raise AttributeError(name)
        member = getattr(_qt_base(native_class), name)
        if isinstance(member, enum.EnumType):
            raise AttributeError(f"{cls.__name__}.{name}: enum values hang on the class itself")
        if isinstance(member, type):
            return wrapper_class(member)
        if isinstance(member, enum.Enum) or not callable(member):
            return wrap(member)
        return _by_position(getattr(native_class, name), f"{cls.__name__}.{name}")


class Wrapper(metaclass=_WrapperType):
    _native_class = object

    def __init__(self, *arguments, **keywords):
        if keywords:
            raise TypeError(f"PythonQt takes arguments by position, not {list(keywords)}")
        native_class = self._native_class
        if _is_python_subclass(self):
            native_class = _with_overrides(self)
        _adopt(self, native_class(*map(unwrap, arguments)))

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        native, native_class = self._native, self._native_class
        label, listed = f"{native_class.__name__}.{name}", _listed(native_class)
        if name in listed.is_writable:
            return wrap(_provided(native, name))
        if name in _qt_properties(native_class):
            return wrap(_read_property(native, name))
        if name in listed.methods:
            return _by_position(_provided(native, name), label)
        if overloads := [one for one in _signatures(native_class) if one.startswith(f"{name}(")]:
            return _BoundSignal(self, overloads)
        if isinstance(native, QtCore.QObject) and name in _QOBJECT_EXTRAS:
            return _QOBJECT_EXTRAS[name](self)
        name = "exec" if name == "exec_" else name
        if name in listed.enums:
            return listed.enums[name]
        if name in _ONLY_IN_QT6 or not hasattr(_qt_base(native_class), name):
            raise AttributeError(f"{label} cannot be reached from Python in Slicer")
        member = getattr(native, name)
        if isinstance(member, type | enum.Enum):
            return getattr(type(self), name)
        return _by_position(member, label) if callable(member) else wrap(member)

    def __setattr__(self, name, value):
        native_class = self._native_class
        name = "objectName" if name == "name" and not _is_python_subclass(self) else name
        listed = _listed(native_class).is_writable
        is_writable = listed.get(name, _qt_properties(native_class).get(name))
        if is_writable is None and _is_python_subclass(self):
            object.__setattr__(self, name, value)
        elif not is_writable:
            raise AttributeError(f"{native_class.__name__} has no writable property {name}")
        elif name in listed:
            _provided(self._native, name)
            setattr(self._native, name, unwrap(value))
        else:
            _write_property(self._native, name, unwrap(value))

    def __eq__(self, other):
        return isinstance(other, Wrapper) and self._native == other._native

    def __hash__(self):
        return hash(self._native)

    def __repr__(self):
        return f"<wrapped {self._native!r}>"


def _read_property(native, name):
    capital = name[0].upper() + name[1:]
    for getter in (name, f"is{capital}", f"has{capital}"):
        if hasattr(native, getter):
            return getattr(native, getter)()
    return native.property(name)


def _write_property(native, name, value):
    current = _read_property(native, name)
    if isinstance(current, enum.Enum) and isinstance(value, int):
        value = type(current)(value)
    setter = getattr(native, f"set{name[0].upper()}{name[1:]}", None)
    if setter is not None:
        setter(value)
    elif not native.setProperty(name, value):
        raise TypeError(f"{name} does not take {value!r}")


def _is_python_subclass(wrapper):
    return "_native_class" not in vars(type(wrapper))


def _with_overrides(wrapper):
    """Make a native class whose virtual methods, such as eventFilter, reach a Python subclass."""

    def forward(method):
        return lambda _native, *arguments: unwrap(method(wrapper, *map(wrap, arguments)))

    base = wrapper._native_class
    overrides = {
        name: forward(method)
        for name, method in inspect.getmembers_static(type(wrapper), inspect.isfunction)
        if not name.startswith("_") and hasattr(base, name)
    }
    return type(base.__name__, (base,), {**overrides, "wrapper": wrapper})


def _checked_signature(wrapper, signature):
    signature = QtCore.QMetaObject.normalizedSignature(signature).data().decode()
    if signature not in _signatures(wrapper._native_class):
        raise ValueError(f"{wrapper._native_class.__name__} has no signal {signature}")
    return signature


def _connect(wrapper, signature, receiver, slot_signature=None):
    signature = _checked_signature(wrapper, signature)
    if slot_signature is not None:
        method = getattr(receiver, slot_signature.split("(")[0])
        count = signals.argument_count(slot_signature)
        receiver = lambda *arguments: method(*arguments[:count])  # noqa: E731
    is_listed = signature in _listed(wrapper._native_class).signals
    signals.connect(wrapper._native, signature, signals.Slot(receiver, wrap), in_qt=not is_listed)
    return True


def _disconnect(wrapper, signature, receiver=None):
    return signals.disconnect(wrapper._native, _checked_signature(wrapper, signature), receiver)


class _BoundSignal:
    def __init__(self, wrapper, overloads):
        self._wrapper, self._overloads = wrapper, overloads

    @property
    def _signature(self):
        most = max(map(signals.argument_count, self._overloads))
        longest = [one for one in self._overloads if signals.argument_count(one) == most]
        if len(set(longest)) > 1:
            raise ValueError(f"Connect with a string, to choose between {longest}")
        return longest[0]

    def connect(self, receiver):
        return _connect(self._wrapper, self._signature, receiver)

    def disconnect(self, receiver=None):
        return _disconnect(self._wrapper, self._signature, receiver)

    def __call__(self, *arguments):
        """Emit the signal."""
        native, signature = self._wrapper._native, self._signature
        if signature in _listed(self._wrapper._native_class).signals:
            native.fire(signature, *arguments)
        else:
            getattr(native, signature.split("(")[0]).emit(*map(unwrap, arguments))


_QOBJECT_EXTRAS = {
    "name": lambda wrapper: wrapper.objectName,
    "className": lambda wrapper: lambda: wrapper._native_class.__name__,
    "connect": lambda wrapper: functools.partial(_connect, wrapper),
    "disconnect": lambda wrapper: functools.partial(_disconnect, wrapper),
}


@functools.cache
def wrapper_class(native_class):
    """Give the wrapper class for a PySide6 class. Its bases mirror the native's."""
    bases = [
        wrapper_class(base)
        for base in native_class.__bases__
        if issubclass(base, shiboken6.Shiboken.Object) and base is not shiboken6.Shiboken.Object
    ]
    members = {"_native_class": native_class}
    return _WrapperType(native_class.__name__, (*bases[:1],) or (Wrapper,), members)


def flat_qt_module(*replacements):
    """Make the module `qt`. Each replacement stands for the Qt class of its name."""
    natives = {one.__name__: one for one in replacements}

    def look_up(name):
        if name.startswith("Q") and name not in _ONLY_IN_QT6:
            if name in natives:
                return wrapper_class(natives[name])
            for source in (QtCore, QtGui, QtWidgets):
                if hasattr(source, name):
                    return wrapper_class(getattr(source, name))
        raise AttributeError(f"PythonQt has no qt.{name}")

    module = types.ModuleType("qt")
    module.__getattr__ = look_up
    return module
