import gc
import io
import os
import pickletools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from Testing.samples import (
    FORK_MM,
    SEED_MM,
    TIPS_MM,
    all_points_mm,
    distances_to_fork_mm,
    fork_angiogram,
    fork_network,
    voxel_centres_mm,
)
from VesselSuiteLib import (
    Cancelled,
    Network,
    Seed,
    SeedError,
    TrackingParameters,
    VesselSuiteError,
    Volume,
    lumen_mask,
)
from VesselSuiteLib.progress import COMPILING
from VesselSuiteSlicer import jobs
from VesselSuiteSlicer.worker import interpreter, process, wire

ROOT = Path(__file__).resolve().parents[2]
TASKS = "Testing.scene.job_tasks:"


def run(name, *arguments, **options):
    return jobs.run_job(TASKS + name, *arguments, **options)


def cancel(stage, fraction):
    raise Cancelled


def run_and_cancel(name, *arguments):
    with pytest.raises(Cancelled):
        run(name, *arguments, progress=cancel)


@pytest.fixture
def temporary_folder(tmp_path, monkeypatch):
    jobs.shut_down()
    folder = tmp_path / "Gefäße 血管"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    jobs.shut_down()


def test_the_worker_tracks_routes_and_goes_on():
    volume = fork_angiogram()
    network = jobs.run_job("track", volume, [Seed(SEED_MM)], TrackingParameters())
    assert len(network.branches) == 3
    assert np.median(distances_to_fork_mm(all_points_mm(network))) < 0.3
    assert not network.branches[0].points_mm.flags.writeable

    route = jobs.run_job("route", volume, Seed(SEED_MM), Seed((FORK_MM + TIPS_MM[1]) / 2), None)
    assert len(route.branches) == 1
    assert route.length_mm == pytest.approx(12, abs=2)
    longer = jobs.run_job("onward", volume, route, route.ends[0].id, None)
    assert longer.length_mm > route.length_mm + 3


def test_the_lumen_is_cropped_and_stays_in_place():
    volume, network = fork_angiogram(), fork_network()
    whole, cropped = lumen_mask(network, volume), jobs.run_job("lumen", volume, network)
    assert cropped.array.size < whole.array.size / 4
    np.testing.assert_allclose(
        voxel_centres_mm(cropped)[cropped.array > 0], voxel_centres_mm(whole)[whole.array > 0]
    )
    assert not jobs.run_job("lumen", volume, Network((), ())).array.any()


def test_warming_up_is_not_queued_twice():
    volume = fork_angiogram()
    superseded, job = jobs.warm_up(), jobs.warm_up(volume)
    assert not superseded.running
    assert jobs.warm_up(volume) is job is jobs.warm_up()
    job.wait()
    assert not jobs.is_busy()


def test_callbacks_come_in_order_from_the_event_loop(desktop):
    calls = []
    job = jobs.start_job(
        TASKS + "count_up",
        on_done=lambda result: calls.append((result, job.running, run("echo", "nested"))),
        on_progress=lambda *report: calls.append(report),
        on_partial=calls.append,
    )
    assert job.running
    assert not calls
    desktop.wait_until(lambda: len(calls) == 3, 60)
    assert calls == [("counting", 0.5), 1, (2, False, "nested")]


@pytest.mark.parametrize(
    "array",
    [
        np.arange(3_000_000, dtype=">i4").reshape(3, 1000, 1000)[:, ::-1, ::2],
        np.broadcast_to(np.float32(2), (700, 700)),
        np.zeros((0, 3)),
        np.array(True),
        np.array(["血管", ""]),
    ],
)
def test_arrays_cross_unchanged_whatever_the_task_prints(array):
    back, scalar = run("noisy_echo", (array, np.float32(0.1)))
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable == array.flags.writeable
    assert type(scalar) is np.float32
    assert scalar == np.float32(0.1)


def test_a_message_goes_in_small_pieces_and_names_no_private_part_of_numpy(tmp_path):
    volume = Volume(np.ones((20, 1000, 1000), np.uint8), np.eye(4))
    assert volume.grey.nbytes == 80e6
    path = tmp_path / "message"
    with io.FileIO(path, "w") as out, io.FileIO(path) as back:
        reading, sizes = wire.read_message(back), [0]
        with pytest.raises(StopIteration) as finished:
            for _ in wire.write_message(out, (volume, fork_network(), np.int64(1))):
                sizes.append(out.tell())
                while next(reading):  # Half a message is never taken for a whole one.
                    pass
    assert np.array_equal(finished.value.value[0].array, volume.array)
    assert np.diff(sizes).max() < 2e6
    assert path.stat().st_size < 20.1e6
    words = {word for _, word, _ in pickletools.genops(path.read_bytes()[24:])}
    assert {word for word in words if str(word).startswith("numpy")} == {"numpy"}


def test_a_volume_is_sent_once_and_dropped_with_ours():
    volume = fork_angiogram()
    assert run("see", volume) == (False, 1)
    assert run("see", volume) == (True, 1)
    volume = fork_angiogram()
    gc.collect()
    assert run("see", volume) == (False, 1)


def test_a_volume_whose_sending_was_cancelled_is_sent_again(monkeypatch):
    volume = Volume(np.ones((100, 1000, 1000), np.uint8), np.eye(4))
    monkeypatch.setattr(process, "_TURN_S", 0.0005)
    jobs.start_job(TASKS + "see", volume, on_done=pytest.fail).cancel()
    assert not run("see", volume)[0]


def test_cancel_silences_the_job_and_keeps_the_worker():
    worker = run("process_id")
    stages = []

    def on_progress(stage, fraction):
        stages.append(stage)
        queued.cancel()
        job.cancel()

    job = jobs.start_job(
        TASKS + "report_forever", on_done=pytest.fail, on_error=pytest.fail, on_progress=on_progress
    )
    queued = jobs.start_job(TASKS + "crash", on_done=pytest.fail, on_error=pytest.fail)
    with pytest.raises(Cancelled):
        job.wait()
    assert run("process_id") == worker
    assert stages == ["working"]


def test_a_job_that_ignores_cancel_is_killed():
    volume = fork_angiogram()
    run("see", volume)
    worker = run("process_id")
    run_and_cancel("hang")
    assert run("process_id") != worker
    assert run("see", volume) == (False, 1)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_compile_outlives_cancel_and_the_next_job_says_why_it_waits():
    worker, stages = run("process_id"), []
    run_and_cancel("compile_slowly", 1.5 * process._ANSWER_WITHIN_S)
    assert run("process_id", progress=lambda stage, _: stages.append(stage)) == worker
    assert stages[0] == COMPILING


def test_errors_keep_their_class_and_unforeseen_ones_become_plain():
    worker = run("process_id")
    with pytest.raises(SeedError, match=r"^Gefäß$"):
        run("fail", "seed")
    with pytest.raises(VesselSuiteError, match="not enough memory"):
        run("fail", "memory")
    with pytest.raises(VesselSuiteError, match="ZeroDivisionError") as raised:
        run("fail", "bug")
    assert "Traceback" not in str(raised.value)
    assert "job_tasks.py" in raised.value.__notes__[0]
    with pytest.raises(VesselSuiteError, match="no task 'trak'"):
        jobs.run_job("trak")
    assert run("process_id") == worker


def test_a_crash_is_a_plain_error_and_the_next_job_runs():
    errors = []
    crash = jobs.start_job(TASKS + "crash", on_done=pytest.fail, on_error=errors.append)
    assert run("echo", 5) == 5
    with pytest.raises(VesselSuiteError, match="stopped unexpectedly") as raised:
        crash.wait()
    assert errors == [raised.value]


def test_a_value_that_cannot_be_sent_is_an_error():
    with pytest.raises(VesselSuiteError, match="could not be passed"):
        run("echo", lambda: 0)
    assert run("echo", 5) == 5


def test_no_file_outlasts_its_job_or_the_worker(temporary_folder):
    run("echo", fork_angiogram())
    (folder,) = temporary_folder.iterdir()
    assert not list(folder.iterdir())
    jobs.shut_down()
    assert not folder.exists()


def test_a_missing_interpreter_is_a_plain_error(temporary_folder, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(temporary_folder / "python"))
    with pytest.raises(VesselSuiteError, match="cannot start"):
        run("echo", 5)
    assert not list(temporary_folder.iterdir())


def test_slicers_launcher_is_used_and_its_child_is_killed(temporary_folder, tmp_path, monkeypatch):
    launcher = tmp_path / "PythonSlicer"
    launcher.write_text(f'#!/bin/sh\necho Starting\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "SlicerApp-real"))
    assert interpreter.python_executable() == str(launcher)
    worker = run("process_id")
    run_and_cancel("hang")
    assert run("process_id") != worker
    assert has_ended(worker)


def test_a_busy_worker_ends_and_cleans_up_when_slicer_dies(tmp_path):
    script = f"""
import os
from VesselSuiteSlicer import jobs
print(jobs.run_job("{TASKS}process_id"), flush=True)
jobs.run_job("{TASKS}hang", progress=lambda *_: os._exit(0))
"""
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT / "VesselSuite")}
    worker = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert has_ended(int(worker))
    assert not list(tmp_path.iterdir())


def has_ended(process_id):
    for _ in range(200):
        command = ["ps", "-o", "stat=", "-p", str(process_id)]
        if subprocess.run(command, capture_output=True).stdout.strip()[:1] in (b"", b"Z"):
            return True
        time.sleep(0.1)
    return False
