"""What runs the benchmarks: its parts, its verdicts, and what it does when one fails."""

import math
import re
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from Testing.benchmarks import peer_environments, run, scale
from Testing.benchmarks.measuring import Timing, mean_timing
from Testing.benchmarks.settings import ROOT, NotMeasured
from Testing.benchmarks.tables import figure_table
from VesselSuiteLib import Seed, Volume
from VesselSuiteLib.phantoms.table import Figure

TURNED = np.array([[0, -2, 0, 5], [1, 0, 0, -7], [0, 0, 3, 1], [0, 0, 0, 1]], float)


def passing(settings):
    yield figure_table("Passing", [Figure("error", 1.0, "≤", 2)])


def missing(settings):
    yield figure_table("Missing", [[Figure("error", ours, "≤", 2) for ours in (1.0, 3.0)]])


def broken(settings):
    yield "a first line"
    raise ZeroDivisionError("a fault")


def run_steps(monkeypatch, *steps, options=()):
    monkeypatch.setattr(run, "PARTS", {"all": ("All", *steps)})
    return CliRunner().invoke(run.main, options)


def test_the_figures_page_has_every_part_in_order_and_every_step_exists():
    page = (ROOT / "docs/reference/figures.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", page, re.MULTILINE) == [part[0] for part in run.PARTS.values()]
    assert all(callable(run.find_step(step)) for _, *steps in run.PARTS.values() for step in steps)


def test_the_exit_code_says_whether_every_run_met_its_target(monkeypatch):
    assert run_steps(monkeypatch, "test_benchmark_run:passing").exit_code == 0
    result = run_steps(monkeypatch, "test_benchmark_run:missing")
    assert result.exit_code == 1
    assert "| error | 1 to 3 | ≤ 2, missed |" in result.stdout


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("test_benchmark_run:broken", "a fault"),
        ("no_such_file:step", "No module named"),
        ("real_scans:networks", "There is no angiograms/head_tof.nii.gz"),
    ],
)
def test_a_step_that_fails_is_named_and_the_next_one_runs(monkeypatch, tmp_path, step, cause):
    result = run_steps(
        monkeypatch, step, "test_benchmark_run:passing", options=["--data", tmp_path]
    )
    assert result.exit_code == 1
    assert "| error | 1 | ≤ 2 |" in result.stdout
    assert result.stdout.splitlines()[-1].startswith(f"NOT MEASURED in {step}. {cause}")


def test_a_missing_python_3_12_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(peer_environments, "ROOT", tmp_path)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))
    with pytest.raises(NotMeasured, match=r"needs Python 3\.12.*--tubetk-python"):
        peer_environments.peer_python(peer_environments.TUBETK)


def test_times_of_several_inputs_are_averaged_by_rank():
    assert str(mean_timing([Timing((1, 3, 2)), Timing((7, 1, 2))])) == "2.00 (1.00 to 5.00)"


def test_each_copy_of_a_tiled_image_gets_the_seed():
    array = np.zeros((3, 4, 5))
    array[1, 2, 4] = 1
    volume = Volume(array, TURNED)
    large, seeds = scale.tiled(volume, [Seed(tuple(volume.to_ras((4, 2, 1))))], scale.COPIES)
    bright_mm = large.to_ras(np.argwhere(large.array)[:, ::-1])
    assert len(seeds) == 10
    assert sorted(seed.position_mm for seed in seeds) == sorted(map(tuple, bright_mm))


def test_finer_voxels_show_the_same_places():
    def ras_mm(volume):
        return volume.to_ras(np.moveaxis(np.indices(volume.array.shape)[::-1], 0, -1))

    coarse = Volume(ras_mm(Volume(np.zeros((5, 6, 7)), TURNED)).sum(axis=-1), TURNED)
    fine, inner = scale.resampled(coarse, 2.15), np.s_[1:-1, 1:-1, 1:-1]
    assert fine.array.shape == (11, 13, 15)
    np.testing.assert_allclose(fine.array[inner], ras_mm(fine).sum(axis=-1)[inner], atol=1e-9)


@pytest.mark.parametrize(
    ("seconds", "added_bytes", "verdict"),
    [(10, 10, "yes"), (12, 10, "no"), (10, 12, "no"), (10, math.nan, "no")],
)
def test_neither_time_nor_memory_may_grow_faster_than_the_job(seconds, added_bytes, verdict):
    usual, large = (
        scale.Cost(Timing((1,)), 0, 1, 1),
        scale.Cost(Timing((seconds,)), 0, added_bytes, 10),
    )
    assert scale.growth_row("step", (1, 10), usual, large)[0][-1] == verdict
