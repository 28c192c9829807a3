import errno
import os

import pytest

from VesselSuiteLib import InputError
from VesselSuiteLib.io.files import check_writable, damage_reported, staged_file, staged_folder


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_appear_only_at_the_end_and_others_stay(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "mine").write_text("kept")
    with staged_folder(tmp_path) as scratch:
        (scratch / "a").write_text("new")
        assert (tmp_path / "a").read_text() == "old"
    assert contents(tmp_path) == {"a": "new", "mine": "kept"}


def test_a_full_disk_names_the_users_folder_and_leaves_nothing(tmp_path):
    with (
        pytest.raises(InputError, match=r"results: No space left\. Make room"),
        staged_folder(tmp_path / "new" / "results") as scratch,
        staged_file(scratch / "a") as path,
    ):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left")
    assert contents(tmp_path) == {}


def test_an_interruption_between_two_moves_restores_the_earlier_results(tmp_path, monkeypatch):
    earlier = {"b": "old", "c": "old", "outdated": "old"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    replace = os.replace

    def interrupted_at_c(source, target):
        if target.name == "c":
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted_at_c)
    with (
        pytest.raises(KeyboardInterrupt),
        staged_folder(tmp_path, outdated=["outdated"]) as scratch,
    ):
        (scratch / "below").mkdir()
        for name in ("a", "b", "below/a", "c"):
            (scratch / name).write_text("new")
    assert contents(tmp_path) == earlier


def test_a_folder_in_the_way_stops_every_move(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="a folder has that name"), staged_folder(tmp_path) as new:
        (new / "a").touch()
        (new / "b").touch()
    assert os.listdir(tmp_path) == ["b"]


def test_a_result_takes_the_place_of_a_link_and_spares_what_it_leads_to(tmp_path):
    (tmp_path / "scan").write_text("kept")
    (tmp_path / "soft").symlink_to("scan")
    (tmp_path / "hard").hardlink_to(tmp_path / "scan")
    with staged_folder(tmp_path) as scratch:
        for name in ("soft", "hard"):
            (scratch / name).write_text("new")
    assert contents(tmp_path) == {"scan": "kept", "soft": "new", "hard": "new"}


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("file", "it is a file"),
        ("file/below", "file is a file"),
        ("link", "it leads nowhere"),
        ("new/" + 300 * "x", "too long"),
        ("taken", "a folder has that name"),
    ],
    ids=lambda text: text[:12],
)
def test_an_unusable_folder_is_known_beforehand(tmp_path, folder, cause):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to("unmounted/results")
    (tmp_path / "taken" / "a").mkdir(parents=True)
    check_writable(tmp_path / "new" / "results", ["a"])
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / folder, ["a"])
    assert sorted(os.listdir(tmp_path)) == ["file", "link", "taken"]


@pytest.mark.parametrize(
    ("fault", "reported"),
    [(RuntimeError("std::bad_alloc"), MemoryError), (OSError(errno.ENOSPC, "Full"), OSError)],
)
def test_a_fault_of_the_computer_is_not_blamed_on_the_file(fault, reported):
    with pytest.raises(reported), damage_reported("NRRD"):
        raise fault
