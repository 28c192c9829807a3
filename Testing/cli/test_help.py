import re
import subprocess
import sys
from pathlib import Path

import pytest

from Testing.commands import all_commands, options_of
from VesselSuiteLib import __version__

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = all_commands()

_SHOW_HELP = """
import contextlib, sys
before = set(sys.modules)
from VesselSuiteLib.cli.main import main
for line in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main(line.split())
print(*{name.partition(".")[0] for name in set(sys.modules) - before}, file=sys.stderr)
"""


def shown_and_imported(*lines):
    command = [sys.executable, "-c", _SHOW_HELP, *lines]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    packages = set(done.stderr.split()) - sys.stdlib_module_names
    return done.stdout, {name for name in packages if not name.startswith("_")}


def test_the_list_of_commands_imports_only_click():
    shown, imported = shown_and_imported("--help", "--version")
    assert "selftest" in shown and f"vesselsuite {__version__}" in shown
    assert not re.search(r"\w\.\.\.$", shown, re.M), "A command's first line is cut short."
    assert imported == {"VesselSuiteLib", "click"}


def test_a_misspelt_command_is_guessed(run):
    assert "Did you mean 'centerlines'?" in run("centrelines fork.nii -o out")[2]


def test_no_help_imports_more_than_click():
    shown, imported = shown_and_imported(*(f"{words} --help" for words in COMMANDS))
    assert shown.count("Usage: ") == len(COMMANDS)
    assert imported == {"VesselSuiteLib", "click"}


@pytest.mark.parametrize("words", [w for w in COMMANDS if w and not w.startswith("batch ")])
def test_every_option_has_help_and_is_in_the_manual(words):
    page = (ROOT / "docs/reference/command-line.md").read_text("utf-8")
    sections = dict(re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", page, re.M))
    assert f"`{words}" in page
    named = set(re.findall(r"(?<![\w-])--[a-z][\w-]*", sections.get(words, "")))
    for option in options_of(COMMANDS[words]):
        assert option.help
        assert option.name == "output" or named & {*option.opts, *option.secondary_opts}, option


def test_the_manual_names_no_option_that_does_not_exist():
    options = [option for command in COMMANDS.values() for option in options_of(command)]
    known = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    of_dask = {"--nworkers", "--nthreads"}
    for name in ("reference/command-line.md", "guides/batch.md"):
        named = re.findall(r"(?<![\w-])--[a-z][\w-]*", (ROOT / "docs" / name).read_text("utf-8"))
        assert set(named) <= known | of_dask | {"--help"}
