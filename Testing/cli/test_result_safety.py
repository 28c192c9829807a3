"""What every command promises about its folder, its inputs and its way of failing."""

import contextlib
import errno
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import psutil
import pytest

import VesselSuiteLib
from Testing import samples
from Testing.atlases import tiny_atlas
from Testing.cli.summaries import summary
from Testing.commands import all_commands, options_of
from Testing.installation.permissions import as_ordinary_user
from VesselSuiteLib import write_atlas, write_network, write_volume
from VesselSuiteLib.cli import result_folder
from VesselSuiteLib.cli.result_folder import ResultFolder
from VesselSuiteLib.io import files
from VesselSuiteLib.phantoms import catalog

ROOT = Path(__file__).resolve().parents[2]
SEED = "--seed {} {} {}".format(*samples.SEED_MM)
ROUTE = "--route {} {} {} {} {} {}".format(*samples.SEED_MM, *samples.TIPS_MM[1])

# For each command that writes: its arguments, and one of its results.
WRITERS = {
    "track": (f"fork.nii {SEED} --seeds seeds.csv", "branches.csv"),
    "segment": ("fork.nii --write-corrected --atlas atlas --anatomy t1.nii", "corrected.nii.gz"),
    "centerlines": ("fork.nii --mask t1.nii", "mask.nii.gz"),
    "measure": (f"fork.nii a.json {ROUTE}", "curved.nii.gz"),
    "match": ("a.json b.json", "match.json"),
    "sinus": ("fork.nii --anatomy t1.nii", "sinus.nii.gz"),
    "export": ("a.json", "a.vtp"),
    "demo": ("", "preview.png"),
    "atlas build": ("cohort.csv --reference t1.nii --reference-anatomy t2.nii", "density.nii.gz"),
    "atlas compare": ("atlas fork.nii --anatomy t1.nii --mask t2.nii", "comparison.csv"),
    "batch track": ("cohort.csv --seeds seeds.csv", "summary.csv"),
}


def contents(folder="."):
    return {str(p): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


@pytest.fixture
def run(run):
    for name in ("t1.nii", "t2.nii"):
        shutil.copy("fork.nii", name)
    for name in ("a.json", "b.json"):
        write_network(samples.fork_network(), name)
    Path("seeds.csv").write_text(SEED.removeprefix("--seed "))
    Path("cohort.csv").write_text("subject,image\none,fork.nii\n")
    write_atlas(tiny_atlas(), "atlas")
    return run


@pytest.fixture
def no_work(monkeypatch):
    """Every command reports progress before it reads an image or starts a worker."""

    def fail():
        pytest.fail("The work was started.")

    monkeypatch.setattr("VesselSuiteLib.cli.terminal.stop_if_interrupted", fail)


def test_no_command_that_writes_is_left_out():
    writing = {
        "batch track" if words.startswith("batch") else words
        for words, command in all_commands().items()
        if "output" in (option.name for option in options_of(command))
    }
    assert writing == set(WRITERS)


def test_an_unusable_folder_is_refused_before_the_work(run, no_work, monkeypatch):
    def mkdir(path, *arguments, mkdir=os.mkdir):
        if "locked" in str(path):
            raise PermissionError(errno.EACCES, "Permission denied")
        mkdir(path, *arguments)

    for _, result in WRITERS.values():
        Path("taken", result).mkdir(parents=True, exist_ok=True)
    Path("locked").mkdir()
    monkeypatch.setattr(os, "mkdir", mkdir)
    before = contents()
    for words, (arguments, _) in WRITERS.items():
        for output in ("fork.nii", "fork.nii/below", "taken", "locked", "locked/new"):
            code, _, err = run(f"{words} {arguments} -o {output}")
            assert (code, err.count("\n")) == (2, 1), (words, output)
            assert err.startswith("Error: Cannot write") and output in err
    assert contents() == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_no_input_is_overwritten_under_any_name(run, no_work, link):
    for words, (arguments, result) in WRITERS.items():
        given = [*filter(os.path.isfile, arguments.split())]
        for name in given + ["fork.nii"] * ("cohort.csv" in given):
            with tempfile.TemporaryDirectory(dir=".") as output:
                link(os.path.abspath(name), Path(output, result))
                code, _, err = run(f"{words} {arguments} -o {output}")
            assert code == 2 and "would overwrite an input" in err, (words, name)


@pytest.mark.parametrize(
    ("name", "header"),
    [("scan.nhdr", "NRRD0004\ndata file: out/"), ("scan.mhd", "ElementDataFile = out/")],
)
def test_the_data_file_of_a_detached_header_is_an_input(run, no_work, name, header):
    write_volume(samples.fork_angiogram(), "out/mask.nii.gz")
    Path(name).write_text(f"{header}mask.nii.gz\n")
    assert "would overwrite an input" in run(f"segment {name} -o out")[2]


@contextlib.contextmanager
def no_file_above(size_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("line", "names"),
    [
        (f"track fork.nii {SEED}", result_folder.NETWORK_NAMES),
        ("centerlines fork.nii", result_folder.NETWORK_NAMES),
        ("segment fork.nii --write-corrected", ("mask.nii.gz", "preview.png", "corrected.nii.gz")),
        (
            f"measure fork.nii a.json {ROUTE}",
            result_folder.MEASURE_NAMES + result_folder.MEASURE_EXTRAS,
        ),
        ("match a.json b.json", result_folder.MATCH_NAMES),
        ("export a.json", ("a.mrk.json", "a.swc", "a.vtp", "a.stl")),
        ("demo", ("angiogram.nii.gz", *result_folder.NETWORK_NAMES)),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_no_file_is_replaced_until_the_last_is_written(run, monkeypatch, line, names):
    """So a fault at any file is as harmless as this one, which comes after them all."""
    move, seen = files._move_together, []

    def fail_at_the_end(new, folder, *rest):
        if folder != Path("out"):
            return move(new, folder, *rest)
        seen.extend(os.listdir(new))
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("out").mkdir()
    for name in set(names) - {"angiogram.nii.gz"}:
        Path("out", name).write_text("earlier")
    before = contents()
    monkeypatch.setattr(catalog, "demo_angiogram", catalog.helix)
    monkeypatch.setattr(files, "_move_together", fail_at_the_end)
    code, out, err = run(f"{line} -o out")
    assert (code, out) == (2, "") and "Cannot write to out: No space left" in err
    assert sorted(seen) == sorted(names) and contents() == before


@pytest.mark.parametrize("suffix", ["mrk.json", "swc", "vtp", "stl", "json"])
def test_a_write_that_really_fails_midway_leaves_nothing(run, monkeypatch, suffix):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would keep a cut .pyc.
    before = contents()
    with no_file_above(1000):
        code, _, err = run(f"export a.json -f {suffix} -o new/out")
    assert code == 2 and "Cannot write to new/out" in err and contents() == before


def write(names, inputs=(), extras=()):
    results = ResultFolder(Path("out"), names, map(Path, inputs), extras=extras)
    with results.staged() as folder:
        for name in names:
            (folder / name).write_text("new")
    results.print_summary([])


def test_an_earlier_runs_extra_file_goes_unless_it_is_an_input_or_the_users(run):
    write_volume(samples.fork_angiogram(), "out/corrected.nii.gz")
    assert run("segment fork.nii -o out")[0] == 0
    assert run("segment out/corrected.nii.gz -o out")[0] == 0
    assert Path("out/corrected.nii.gz").exists()
    assert "corrected.nii.gz" in summary(run("segment fork.nii -o out")[1])["Note"]
    assert not Path("out/corrected.nii.gz").exists()


def test_results_that_no_longer_belong_together_are_named(tmp_path, monkeypatch, capsys):
    def note(names, inputs=()):
        write(names, inputs)
        return summary(capsys.readouterr().out).get("Note", "")

    monkeypatch.chdir(tmp_path)
    assert not note(result_folder.NETWORK_NAMES)
    for _ in range(2):
        assert not note(result_folder.MEASURE_NAMES, ["out/network.json"])
    assert "stenoses.csv" in note(result_folder.NETWORK_NAMES)
    assert "network.json" in note(result_folder.SEGMENT_NAMES)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (MemoryError(), "not enough memory"),
        (RuntimeError("itk::ERROR: Failed to allocate memory for image."), "not enough memory"),
        (OSError(errno.ENOSPC, "No space left on device", "kernel.nbc"), "NUMBA_CACHE_DIR"),
        (ModuleNotFoundError(name="numba"), "numba is missing"),
    ],
)
def test_a_fault_of_the_computer_is_one_plain_line(run, monkeypatch, fault, cause):
    def fail(*_, **__):
        raise fault

    monkeypatch.setitem(vars(VesselSuiteLib), "read_volume", fail)
    code, _, err = run("segment fork.nii -o out")
    assert (code, err.count("\n")) == (2, 1) and cause in err and not Path("out").exists()


def test_a_bug_is_not_taken_for_an_interruption(run, monkeypatch):
    def fail(*_):
        raise EOFError

    monkeypatch.setitem(vars(VesselSuiteLib), "read_volume", fail)
    with pytest.raises(click.Abort):
        run("segment fork.nii -o out")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("library", ["passes it on", "drops it", "renames it"])
def test_a_signal_while_writing_spoils_nothing(run, monkeypatch, name, library):
    def export_network(network, path, **_):
        path.write_text("new")
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            signal.raise_signal(number)  # An impatient second one.
            if library == "renames it":
                raise SystemError from None
            if library == "passes it on":
                raise
        return ()

    number = getattr(signal, name)
    handler = signal.signal(number, lambda *_: pytest.fail("The command did not take it."))
    write_network(samples.fork_network(), "out/a.json")
    before = contents()
    monkeypatch.setattr("VesselSuiteLib.io.networks.export.export_network", export_network)
    try:
        code, out, err = run("export a.json -f json -o out")
    finally:
        signal.signal(number, handler)
    assert (code, out, err.strip()) == (128 + number, "", "Interrupted.")
    assert contents() == before


def start(line, prefix=(), stdout=subprocess.PIPE, **variables):
    return subprocess.Popen(
        [*prefix, sys.executable, "-m", "VesselSuiteLib", *shlex.split(line)],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | variables,
        stdout=stdout,
        stderr=subprocess.PIPE,
    )


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_killing_a_cohorts_run_leaves_no_worker_and_no_litter(run, tmp_path, name):
    (scratch := tmp_path / "scratch").mkdir()
    os.mkfifo("never.nii")  # Holds the worker up, as a long job would.
    before, workers = set(os.listdir()), []
    with start("atlas build never.nii -o atlas", TMPDIR=str(scratch)) as command:
        while command.poll() is None and not workers:
            children = psutil.Process(command.pid).children()
            workers = [one for one in children if "--multiprocessing-fork" in one.cmdline()]
            time.sleep(0.01)
        time.sleep(0.1)
        command.send_signal(getattr(signal, name))
        err = command.communicate()[1]  # Ends when no process holds the pipes.
    assert workers and b"Traceback" not in err
    assert set(os.listdir()) == before and not os.listdir(scratch)
    assert not list(Path("atlas").glob(".unfinished*"))


def test_a_folder_without_write_permission_is_named(run):
    Path("locked").mkdir(0o555)
    with start("export a.json -f swc -o locked/out", as_ordinary_user()) as command:
        err = command.communicate()[1]
    assert command.returncode == 2 and b"Cannot write to locked/out: Permission denied" in err


def test_a_closed_pipe_costs_only_the_summary(run):
    reader, writer = os.pipe()
    os.close(reader)
    with start("export a.json -f swc -o out", stdout=writer) as command:
        os.close(writer)
        err = command.communicate()[1]
    assert (command.returncode, os.listdir("out")) == (0, ["a.swc"])
    assert err == b"The work is done, but its summary was not printed: Broken pipe.\n"


@pytest.mark.parametrize(
    "variables",
    [{"LC_ALL": "C"}, {"LC_ALL": "C", "PYTHONUTF8": "0"}, {"PYTHONIOENCODING": "cp1252"}],
    ids=["C", "ASCII", "cp1252"],
)
def test_a_path_may_hold_letters_that_the_terminal_lacks(run, variables):
    shutil.copy("a.json", "血管.json")
    with start("export 血管.json -f swc -o 'Gefäße 血管'", **variables) as command:
        out, err = command.communicate()
    assert (command.returncode, err, os.listdir("Gefäße 血管")) == (0, b"", ["血管.swc"])
    assert b"Results" in out
