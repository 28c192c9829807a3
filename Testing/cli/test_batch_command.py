import csv
import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from Testing import samples
from Testing.cluster import cluster  # noqa: F401
from VesselSuiteLib import write_network, write_volume
from VesselSuiteLib.cli import batch_jobs, batch_run
from VesselSuiteLib.cli.batch_summary import figures_of, worst_stenosis
from VesselSuiteLib.cohort.batch_folder import SubjectResults
from VesselSuiteLib.cohort.outcomes import Outcome, attempt
from VesselSuiteLib.cohort.subjects import SubjectFiles

SEED = " ".join(map(str, samples.SEED_MM))


def copies(*names):
    for path in map(Path, names):
        path.parent.mkdir(exist_ok=True)
        shutil.copy("fork.nii", path)


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def summary(folder="out"):
    with open(f"{folder}/summary.csv", encoding="utf-8-sig", newline="") as file:
        return {row["subject"]: row for row in csv.DictReader(file)}


@pytest.fixture
def worked_on(monkeypatch, tmp_path):
    """Do the work in this process, which saves starting workers, and list the images."""
    images = []

    def run_each(function, items, **_):
        for index, steps in enumerate(items):
            images.append(steps[0].arguments["image"].stem)
            yield Outcome(index, steps, *attempt(function, steps, None))

    monkeypatch.setattr(batch_run, "run_each", run_each)
    return images


def test_three_cases_finish_and_the_truncated_fourth_is_named(run, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    copies("in/a.nii", "in/c.nii", "in/血管.nii")
    Path("in/b.nii").write_bytes(Path("fork.nii").read_bytes()[:5000])
    code, out, err = run("batch centerlines in -o out")
    assert code == 1
    assert "Failed: b: Cannot read" in err and "Traceback" not in err and "1 (b)" in out
    rows = summary()
    assert [row["status"] for row in rows.values()] == ["done", "failed", "done", "done"]
    assert "cut short" in rows["b"]["error"] and not Path("out/b").exists()
    assert 45 < float(rows["血管"]["length_mm"]) < 60
    run("centerlines in/a.nii -o single")
    assert contents("out/a") == contents("single")


@pytest.mark.parametrize(
    ("job", "options", "own"),
    [
        ("segment", "--write-corrected --sensitivity 1.2", ""),
        ("track", "--max-length-mm 15", "--seeds seeds.csv"),
        ("measure", "--reference wasid --step-mm 1", "given.json"),
    ],
)
def test_a_job_writes_what_its_command_writes(run, worked_on, job, options, own):
    Path("seeds.csv").write_text(SEED)
    write_network(samples.fork_network(), "given.json")
    Path("cohort.csv").write_text("subject,image,seeds,network\n=A,fork.nii,seeds.csv,given.json")
    assert run(f"batch {job} cohort.csv {options} -o out")[0] == 0
    assert run(f"{job} fork.nii {own} {options} -o single")[0] == 0
    assert contents("out/=A") == contents("single")
    assert list(summary()) == ["'=A"]


def test_measure_finds_a_network_from_seeds_or_else_from_centerlines(run, worked_on):
    copies("in/a.nii", "in/b.nii")
    Path("in/a_seeds.csv").write_text(SEED)
    assert run("batch measure in -o out")[0] == 0
    a, b = summary().values()
    assert (a["network_from"], a["branches"]) == ("track", "3")
    assert (b["network_from"], b["branches"]) == ("centerlines", "4")
    assert {"report.html", "track/network.json"} <= set(contents("out/a"))
    assert {"report.html", "centerlines/network.json"} <= set(contents("out/b"))


def test_a_second_run_does_only_what_is_missing_or_changed(run, worked_on, monkeypatch):
    def again(options=""):
        worked_on.clear()
        assert run(f"batch segment in -o in/out {options}")[0] == 0
        return "".join(worked_on)

    copies("in/a.nii")
    assert again("--write-corrected") == "a"
    Path("in/out/a/mine.txt").write_text("A user's file")
    assert again() == "a"
    assert set(contents("in/out/a")) == {"mask.nii.gz", "preview.png", "mine.txt"}
    monkeypatch.setattr(batch_jobs, "__version__", "99")
    assert again() == "a"
    copies("in/a.nii", "in/b.nii")
    assert again() == "b"
    before = contents("in/out")
    assert again("--jobs 1") == "" and contents("in/out") == before
    Path("in/out/a/preview.png").unlink()
    assert again() == "a" and contents("in/out") == before
    Path("in/out/.batch/a.json").write_text("{")
    assert again() == "a"
    stamp = os.stat("in/b.nii")
    Path("in/b.nii").write_bytes(Path("fork.nii").read_bytes()[:-2] + b"\1\0")
    os.utime("in/b.nii", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert again() == "b"
    Path("in/b.nii").write_text("No image")
    assert "still holds an earlier run's results" in run("batch segment in -o in/out")[2]
    assert summary("in/out")["b"]["volume_ml"] == ""
    assert "holds the results of 'batch segment'" in run("batch centerlines in -o in/out")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("segment fork.nii gone.nii lost.nii -o out", "2 files do not exist"),
        ("segment fork.nii --sensitivity 99 -o out", "sensitivity"),
        ("measure fork.nii --width-mm 5 -o out", "need a --route"),
        ("track fork.nii -o out", "There are no seeds"),
        ("track fork.nii --seeds gone.csv -o out", "gone.csv"),
        ("segment fork.nii --atlas . -o out", "not an atlas"),
        ("segment fork.nii --atlas . --method flasque -o out", "only --method tubes"),
        ("segment fork.nii -o fork.nii", "it is a file"),
        ("segment fork.nii --jobs 0 -o out", "--jobs"),
        ("paint fork.nii -o out", "paint"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, worked_on, line, message):
    code, _, err = run(f"batch {line}")
    assert (code, worked_on, os.listdir()) == (2, [], ["fork.nii"])
    assert message in err and len(err.splitlines()) <= 2


def test_a_result_never_replaces_an_input(run, worked_on):
    run("segment fork.nii -o a")
    before = contents("a")
    Path("cohort.csv").write_text("subject,mask\na,a/mask.nii.gz")
    code, _, err = run("batch centerlines cohort.csv -o .")
    assert code == 1 and "would overwrite an input" in err and contents("a") == before


def test_a_result_never_replaces_the_input_of_another_subject(run, worked_on):
    write_volume(samples.fork_angiogram(), "out/a/mask.nii.gz")
    before = contents("out/a")
    Path("cohort.csv").write_text("subject,image\na,fork.nii\nb,out/a/mask.nii.gz")
    code, _, err = run("batch segment cohort.csv -o out")
    assert code == 1 and "Failed: a: The result" in err and contents("out/a") == before


@pytest.mark.parametrize("full_at", ["preview.png", "fork.json", "summary.csv"])
def test_a_full_disk_leaves_no_summary_that_disagrees_with_the_folders(
    run, monkeypatch, worked_on, full_at
):
    def batch(text):
        files = {"mask.nii.gz": text.encode(), "preview.png": text.encode()}
        monkeypatch.setattr(batch_jobs, "run_steps", lambda *_: SubjectResults(files, {"v": text}))
        return run(f"batch segment fork.nii --sensitivity {text} -o out")

    def write_bytes(path, content, write=Path.write_bytes):
        if path.name == full_at:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    batch("1")
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    code, _, err = batch("2")
    assert "No space left" in err and not list(Path("out").rglob(".unfinished*"))
    if full_at == "summary.csv":
        assert (code, set(contents("out/fork").values())) == (2, {b"2"})
        assert not Path("out/summary.csv").exists()
    else:
        assert (code, set(contents("out/fork").values())) == (1, {b"1"})
        assert summary()["fork"]["status"] == "failed"


def test_a_subjects_mask_goes_to_centerlines_and_its_anatomy_to_a_prior():
    subject = SubjectFiles("a", Path("tof.nii"), anatomy=Path("t1.nii"), mask=Path("mask.nii"))

    def inputs(job, **options):
        return {path.name for path in batch_jobs.inputs_of(batch_jobs.plan(job, options, subject))}

    assert inputs("centerlines") == inputs("measure") == {"tof.nii", "mask.nii"}
    assert inputs("segment", atlas_folder=None) == {"tof.nii"}
    assert inputs("segment", atlas_folder=Path("atlas")) == {"tof.nii", "t1.nii", "atlas"}


def test_the_summary_holds_plain_numbers(tmp_path):
    lines = [("Length", "1,234.5 mm"), ("Ends", "3 (2 faded)"), ("  S1", "70%"), ("Note", "Hm.")]
    assert figures_of(lines) == {"length_mm": 1234.5, "ends": 3, "notes": "Hm."}
    (tmp_path / "stenoses.csv").write_text("id,diameter_stenosis_percent\nS1,9.5\nS2,70.5\n")
    assert worst_stenosis(tmp_path) == {"max_diameter_stenosis_percent": 70.5}


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_ctrl_c_leaves_only_whole_subjects_and_the_next_run_goes_on(run, worked_on, tmp_path):
    copies(*(f"in/{name}.nii" for name in "abcdefgh"))
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-m", "VesselSuiteLib", "batch", "segment", "in", "-o", "out", "-j1"]
    env = os.environ | {"TMPDIR": str(scratch), "PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(
        command,
        env=env,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as batch:
        while batch.poll() is None and not Path("out/b").exists():
            time.sleep(0.001)
        os.killpg(batch.pid, signal.SIGINT)
        err = batch.stderr.read()
    assert batch.returncode == 130 and "Traceback" not in err
    assert not [*Path("out").rglob(".unfinished*"), *scratch.iterdir()]
    for folder in Path("out").glob("?"):
        assert contents(folder) == contents("out/a") != {}
    assert [summary()[name]["status"] for name in "ah"] == ["done", "not run"]
    assert run("batch segment in/a.nii in/b.nii in/h.nii -o out")[0] == 0
    assert worked_on in (["b", "h"], ["h"])


def test_a_cluster_gives_the_local_result_also_when_a_worker_is_killed(run, cluster):  # noqa: F811
    copies("in/a.nii", "in/b.nii", "in/c.nii")
    Path("in/d.nii").write_text("No image")
    Path("seeds.csv").write_text(SEED)
    line = "batch track in --seeds seeds.csv"
    assert run(f"{line} -o local")[0] == 1
    assert run(f"{line} -o dask --scheduler {cluster.address}")[0] == 1
    with cluster.killing_a_busy_worker():
        assert run(f"{line} -o killed --scheduler {cluster.address}")[0] == 1
    assert [row["status"] for row in summary("local").values()] == ["done"] * 3 + ["failed"]
    assert contents("local") == contents("dask") == contents("killed")
