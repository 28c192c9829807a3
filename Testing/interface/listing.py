"""The public interface as lines of text.

`python -m Testing.interface.listing` adds what is new to promised.txt. It never drops or changes a
line: a call that gains an optional parameter gets a second one.
"""

import ast
import dataclasses
import enum
import inspect
import pkgutil
import re
import sys
import textwrap
from pathlib import Path

import click

import VesselSuiteLib
from Testing.commands import all_commands, options_of

ROOT = Path(__file__).resolve().parents[2]
PROMISED = Path(__file__).with_name("promised.txt")

MODULE_PATHS = (
    "cohort.runner.run_each",
    "cohort.subjects.find_subjects",
    "measure.grading.grade",
    "measure.stenoses.find_findings",
    "phantoms.catalog.bad_seed",
    "phantoms.catalog.curved_gap",
    "phantoms.catalog.demo_angiogram",
    "phantoms.catalog.gap_and_fading",
    "phantoms.catalog.helix",
    "phantoms.catalog.lissajous",
    "phantoms.catalog.noisy_tube",
    "phantoms.catalog.pinched_tube",
    "phantoms.catalog.ring_with_stems",
    "phantoms.catalog.scanner_tree",
    "phantoms.catalog.shaded_tree_with_sheet",
    "phantoms.catalog.stenosis",
    "phantoms.catalog.straight_tube",
    "phantoms.catalog.touching_vessels",
    "phantoms.catalog.y_fork",
    "phantoms.comparison.DIFFICULTIES",
    "phantoms.follow_up.changed_copy",
    "phantoms.head.head_phantom",
    "phantoms.imaging.render_scanner",
    "phantoms.lesions.Fork",
    "phantoms.lesions.Lesion",
    "phantoms.lesions.diseased_vessel",
    "phantoms.phantom.make_phantom",
    "phantoms.scoring.score",
    "phantoms.selftest.run_selftest",
    "phantoms.table.CASES",
    "phantoms.trees.TreeStyle",
    "tracking.tracker.track",
)
"""What the manual shows by its module's path."""

_CALL = re.compile(r"def ([\w.]+)(\(.*\))")


def current_lines():
    return [*_library(), *_module_paths(), *_command_line(), *_slicer_logic()]


def broken(promised, current):
    """List the promised lines that no longer hold. A call may gain optional parameters."""
    calls = dict(found.groups() for found in map(_CALL.fullmatch, current) if found)

    def holds(line):
        call = _CALL.fullmatch(line)
        return line in current or (call and call[1] in calls and _extends(calls[call[1]], call[2]))

    return [line for line in promised if not holds(line)]


def _extends(new, old):
    (new_placed, new_named), (old_placed, old_named) = map(_parameters, (new, old))
    added = dict(new_placed[len(old_placed) :]) | dict(new_named.items() - old_named.items())
    return (
        new_placed[: len(old_placed)] == old_placed
        and old_named.items() <= (dict(new_placed) | new_named).items()
        and None not in (default for name, default in added.items() if name not in old_named)
    )


def _parameters(text):
    """Give those that go by place, in order, and those that go by name, with their defaults."""
    given = ast.parse(f"def f{text}: pass").body[0].args
    names = [one.arg for one in (*given.posonlyargs, *given.args)]
    defaults = [None] * (len(names) - len(given.defaults)) + list(map(ast.unparse, given.defaults))
    named = {
        one.arg: default and ast.unparse(default)
        for one, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    }
    named |= {stars: "" for stars, one in (("*", given.vararg), ("**", given.kwarg)) if one}
    return list(zip(names, defaults, strict=True)), named


def _library():
    """Follow the annotations too: what a public name hands out is as public as that name."""
    waiting = [getattr(VesselSuiteLib, name) for name in VesselSuiteLib.__all__]
    yield from (f"name {name}" for name in VesselSuiteLib.__all__)
    for one in waiting:
        if inspect.isclass(one):
            yield from _class_lines(one)
            annotations = [*inspect.get_annotations(one).values()]
            for member in (m for name, m in vars(one).items() if inspect.isfunction(m)):
                if not member.__name__.startswith("_"):
                    annotations.append(member.__annotations__.get("return"))
            for module, name in re.findall(r"(VesselSuiteLib[\w.]*)\.(\w+)", str(annotations)):
                if (handed_out := getattr(sys.modules[module], name)) not in waiting:
                    waiting.append(handed_out)
        else:
            yield f"def {one.__name__}{_signature(one)}"


def _module_paths():
    for path in MODULE_PATHS:
        shown = pkgutil.resolve_name(f"VesselSuiteLib.{path}")
        yield f"def {path}{_signature(shown)}" if callable(shown) else f"name {path}"


def _class_lines(cls):
    name = cls.__name__
    if issubclass(cls, Exception):
        yield from (f"error {name} is a {base.__name__}" for base in cls.__mro__[1:-2])
        return
    if issubclass(cls, enum.Enum):
        yield from (f"member {name}.{key} = {m.value!r}" for key, m in cls.__members__.items())
        return
    if cls is getattr(VesselSuiteLib, name, None):  # A class that is handed out may share a name.
        yield f"def {name}{_signature(cls)}"
    if dataclasses.is_dataclass(cls):
        attributes = [field.name for field in dataclasses.fields(cls)]
    elif issubclass(cls, tuple):
        attributes = list(cls._fields)
    else:
        source = ast.parse(textwrap.dedent(inspect.getsource(cls)))
        attributes = _stored_attributes(source.body[0])
    for key, member in vars(cls).items():
        if isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            if not key.startswith("_"):
                yield f"def {name}.{key}{_signature(getattr(cls, key))}"
        elif hasattr(member, "__get__"):
            attributes.append(key)
    yield from (f"attribute {name}.{key}" for key in dict.fromkeys(attributes) if key[0] != "_")


def _stored_attributes(class_node):
    return [
        node.attr
        for node in ast.walk(class_node)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]


def _signature(function):
    def plain(parameter):
        values = parameter.default if isinstance(parameter.default, tuple) else [parameter.default]
        is_literal = all(isinstance(value, int | float | str | None) for value in values)
        default = parameter.default if is_literal or parameter.default is parameter.empty else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = inspect.signature(function).parameters.values()
    text = str(inspect.Signature([plain(one) for one in parameters if one.name != "self"]))
    return text.replace("Ellipsis", "...")


def _command_line():
    commands = all_commands()
    for words, command in commands.items():
        name, options = f"vesselsuite {words}".strip(), options_of(command)
        needed = [_values(one) for one in command.params if isinstance(one, click.Argument)]
        needed += [option.opts[-1] for option in options if option.required]
        yield f"command {name}: {', '.join(needed) or 'needs nothing'}"
        if words.startswith("batch "):
            own = options_of(commands[words.removeprefix("batch ")])
            if all(option in options or option.name == "output" for option in own):
                yield f"command {name} takes the options of its job"
            options = [option for option in options if option not in own]
        for option in options:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"option {name} {flag}: {_values(option)}"
            for choice in getattr(option.type, "choices", ()):
                yield f"choice {name} {option.opts[-1]} {choice}"


def _values(parameter):
    if getattr(parameter, "is_flag", False):
        return "flag"
    count = {1: "", -1: "any number of "}.get(parameter.nargs, f"{parameter.nargs} of ")
    has_default = isinstance(parameter.default, int | float | str)
    return (
        count
        + parameter.type.name.strip("_").removesuffix(" range")
        + (", repeatable" if parameter.multiple else "")
        + (f", default {parameter.default}" if has_default else "")
    )


def _slicer_logic():
    """Read the source, so that this needs no Slicer. Inherited methods count."""
    classes = {
        node.name: node
        for path in sorted(ROOT.glob("VesselSuite/**/*.py"))
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.ClassDef)
    }

    def methods(name):
        found = {}
        if name in classes:
            for base in reversed(classes[name].bases):
                found |= methods(ast.unparse(base).partition("[")[0].rpartition(".")[2])
            for node in classes[name].body:
                if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                    found[node.name] = node
        return found

    for module in sorted(ROOT.glob("VesselSuite/*.py")):
        logic = f"{module.stem}Logic"
        assert logic in classes, f"{logic} was not found"
        for name, node in sorted(methods(logic).items()):
            decorators = " ".join(map(ast.unparse, node.decorator_list))
            if "property" in decorators or ".setter" in decorators:
                yield f"attribute {logic}.{name}"
            else:
                yield f"def {logic}.{name}({_source_signature(node.args)})"


def _source_signature(arguments):
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    return re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(arguments))


if __name__ == "__main__":
    promised, lines = PROMISED.read_text("utf-8").splitlines(), current_lines()
    if lost := broken(promised, lines):
        sys.exit("\n".join(["These promises no longer hold:", *lost]))
    added = [line for line in lines if line not in promised]
    PROMISED.write_text("".join(f"{line}\n" for line in promised + added), "utf-8")
