import dataclasses
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import VesselSuiteLib
from Testing import samples
from Testing.cli.summaries import summary
from VesselSuiteLib import Join, TrackingParameters, Volume, read_network, read_volume, write_volume
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.progress import COMPILING

RESULTS = {"network.json", "network.vtp", "branches.csv", "mask.nii.gz", "preview.png"}
ROOT = Path(VesselSuiteLib.__file__).parents[1]


def ras(position_mm):
    return " ".join(map(str, position_mm))


SEED = f"--seed {ras(samples.SEED_MM)}"


@pytest.fixture
def calls(monkeypatch):
    """Stand in for the tracker, to see what reaches it."""
    calls = []

    def track(volume, seeds, parameters=None, *, progress):
        calls.append((seeds, parameters))
        for stage in ("Tracking", COMPILING, COMPILING, "Refining"):
            progress(stage, None)
        return samples.fork_network()

    monkeypatch.setitem(vars(VesselSuiteLib), "track", track)
    return calls


def test_one_seed_gives_the_fork_in_every_file(run):
    code, out, _ = run(f"track fork.nii {SEED} -o a/b")
    assert code == 0
    assert set(os.listdir("a/b")) == RESULTS
    network = read_network("a/b/network.json")
    assert [summary(out)[key] for key in ("Branches", "Junctions", "Loops")] == ["3", "1", "0"]
    assert np.median(samples.distances_to_fork_mm(samples.all_points_mm(network))) < 0.2
    image, mask = read_volume("fork.nii"), read_volume("a/b/mask.nii.gz")
    np.testing.assert_allclose(mask.ijk_to_ras, image.ijk_to_ras, atol=1e-5)
    assert image.array[mask.array > 0].mean() > 200


def test_the_quick_start_gives_the_radii_of_a_taper(run):
    z_mm, y_mm, x_mm = np.indices((80, 40, 40)) * 0.5
    lumen = np.clip(3.0 - z_mm / 20 - np.hypot(y_mm - 9.8, x_mm - 10.1) + 0.5, 0, 1)
    write_volume(Volume(50 + 200 * lumen, np.diag([0.5, 0.5, 0.5, 1])), "tof.nii.gz")
    assert run("track tof.nii.gz --seed 10 10 15 -o result")[0] == 0
    for name in ("network.json", "network.vtp"):
        (branch,) = read_network(f"result/{name}").branches
        assert branch.length_mm > 38
        assert branch.radii_mm == pytest.approx(3.0 - branch.points_mm[:, 2] / 20, abs=0.15)


def test_to_gives_only_the_route(run):
    target_mm = (samples.FORK_MM + samples.TIPS_MM[1]) / 2
    assert run(f"track fork.nii {SEED} --to {ras(target_mm)} -o out")[0] == 0
    assert set(os.listdir("out")) == RESULTS
    (route,) = read_network("out/network.json").branches
    np.testing.assert_allclose(route.points_mm[[0, -1]], [samples.SEED_MM, target_mm], atol=0.6)


def test_seeds_and_every_parameter_reach_the_tracker(run, calls):
    Path("seeds.txt").write_text("7 8 9")
    run(
        "track fork.nii --seed -1 -2 -3 --seed (4, 5, 6) --direction 0 0 -1 --direction -1 0 0 "
        "--seeds seeds.txt --sensitivity 2 --max-gap-mm 1 --max-radius-mm 5 --max-length-mm 90 "
        "--one-way --method flasque --weighting binary --kp 0.7 --kd 11 --kh 3 "
        "--loops none --min-diameter-mm 0.8 -o out"
    )
    ((seeds, parameters),) = calls
    assert [dataclasses.astuple(seed) for seed in seeds] == [
        ((-1, -2, -3), (0, 0, -1)),
        ((4, 5, 6), (-1, 0, 0)),
        ((7, 8, 9), None),
    ]
    assert (parameters.position_inertia, parameters.direction_gain) == (0.7, 11)
    for field in dataclasses.fields(TrackingParameters):
        assert getattr(parameters, field.name) != field.default, f"{field.name} has no option"


def test_a_log_gets_the_summary_and_one_line_about_compiling(run, calls):
    _, out, err = run(f"track fork.nii {SEED} -o out")
    assert err == f"{COMPILING}\n"
    expected = {"Ends": "3 (1 image edge, 1 faded)", "Bridged gaps": "1", "Note": "A note."}
    assert expected.items() <= summary(out).items()
    assert calls[0][1] == TrackingParameters()


def test_notes_about_the_image_are_shown_and_stored(run, calls):
    volume = samples.fork_angiogram()
    sheared = volume.ijk_to_ras @ (np.eye(4) + 0.2 * np.eye(4, k=2) * [0, 0, 1, 0])
    write_volume(Volume(volume.array, sheared), "sheared.nii")
    assert "skewed" in run(f"track sheared.nii {SEED} -o out")[1]
    assert "skewed" in read_network("out/network.json").notes[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fork.nii --seed 500 0 0", "outside"),
        (f"fork.nii --seed {ras(samples.BACKGROUND_MM)}", "vessel"),
        (f"fork.nii {SEED} --to {ras(samples.LONE_TUBE_MM.mean(axis=0))}", "no route"),
        (f"blank.nii {SEED}", "blank"),
        (f"cut.nii {SEED}", "cut short"),
        (f"gone.nii {SEED}", "does not exist"),
        ("fork.nii", "--seed r a s"),
        ("fork.nii --seed 1 2", "not a number"),
        ("fork.nii --seed 1,2,3", "with spaces"),
        ("fork.nii --seed 1 2 nan", "finite"),
        ("fork.nii --seeds gone.csv", "gone.csv"),
        (f"fork.nii {SEED} {SEED} --direction 0 0 1", "one for each"),
        (f"fork.nii {SEED} {SEED} --to 1 2 3", "exactly one seed"),
        (f"fork.nii {SEED} --one-way", "needs a direction"),
        (f"fork.nii {SEED} --sensitivity 99", "from 0.25 to 4"),
        (f"fork.nii {SEED} --sead", "no such option"),
    ],
)
def test_bad_input_gives_exit_2_the_cause_and_no_files(run, arguments, cause):
    volume = samples.fork_angiogram()
    write_volume(Volume(0 * volume.array, volume.ijk_to_ras), "blank.nii")
    Path("cut.nii").write_bytes(Path("fork.nii").read_bytes()[:-100])
    code, out, err = run(f"track {arguments} -o out")
    message = err.replace(f"{COMPILING}\n", "")
    assert (code, out) == (2, "")
    assert cause in message.lower()
    assert len(message.splitlines()) <= 2
    assert not Path("out").exists()


def test_the_demo_scores_itself_and_its_suggested_command_works(run):
    code, out, _ = run("demo")
    assert code == 0
    assert set(os.listdir("demo-output")) == RESULTS | {"angiogram.nii.gz"}
    assert float(summary(out)["Found"].split("%")[0]) > 95
    assert run(summary(out)["Try it"].removeprefix("vesselsuite"))[0] == 0
    lengths_mm = [
        read_network(f"{one}/network.json").length_mm for one in ("demo-output", "my-result")
    ]
    assert lengths_mm[1] == pytest.approx(lengths_mm[0], rel=0.05)


def test_the_demo_spares_a_scan_that_has_the_name_of_its_own(run, monkeypatch, calls):
    phantom = catalog.helix()
    monkeypatch.setattr(catalog, "demo_angiogram", lambda: phantom)
    write_volume(samples.fork_angiogram(), "angiogram.nii.gz")
    code, _, err = run("demo -o .")
    assert (code, calls) == (2, []) and "not its own" in err
    write_volume(phantom.volume, "angiogram.nii.gz")
    assert run("demo -o .")[0] == 0


def test_a_terminal_shows_progress(tmp_path):
    screen, terminal = pty.openpty()
    command = f"track gone.nii {SEED} -o".split()
    subprocess.run(
        [sys.executable, "-m", "VesselSuiteLib", *command, tmp_path],
        stderr=terminal,
        cwd=ROOT,
        env=os.environ | {"TERM": "xterm"},
    )
    assert b"Reading the image" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)


def test_doubtful_joins_are_counted_and_a_route_tells_of_them(run, monkeypatch):
    joins = [Join(samples.FORK_MM, 2.0, "fork", 0.6), Join(samples.TIPS_MM[2], 2.0, "apart", 0.9)]
    network = dataclasses.replace(samples.fork_network(), notes=(), joins=joins)
    monkeypatch.setattr("VesselSuiteLib.tracking.tracker._track", lambda *_: network)
    assert summary(run(f"track fork.nii {SEED} -o all")[1])["Doubtful joins"] == "1"
    assert len(read_network("all/network.json").joins) == 2
    out = run(f"track fork.nii {SEED} --to {ras(samples.TIPS_MM[1])} -o route")[1]
    assert "crosses a doubtful join" in summary(out)["Note"]
    assert len(read_network("route/network.json").joins) == 1
