import errno
import os

import pytest

from VesselSuiteLib import InputError
from VesselSuiteLib.io.files import refuse_overwriting, staged_file, staged_folder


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
        pytest.raises(InputError, match=r"results: No space left\.$"),
        staged_folder(tmp_path / "new" / "results") as scratch,
        staged_file(scratch / "a") as path,
    ):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left")
    assert contents(tmp_path) == {}


def test_an_interruption_between_two_moves_restores_the_earlier_results(tmp_path, monkeypatch):
    earlier = {"b": "old", "c": "old"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    replace = os.replace

    def interrupted_at_c(source, target):
        if target.name == "c":
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted_at_c)
    with pytest.raises(KeyboardInterrupt), staged_folder(tmp_path) as scratch:
        for name in "abc":
            (scratch / name).write_text("new")
    assert contents(tmp_path) == earlier


def test_a_folder_in_the_way_stops_every_move(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="a folder has that name"), staged_folder(tmp_path) as new:
        (new / "a").touch()
        (new / "b").touch()
    assert os.listdir(tmp_path) == ["b"]


def test_an_input_is_recognised_through_a_link(tmp_path):
    (tmp_path / "mask").touch()
    (tmp_path / "link").symlink_to(tmp_path / "mask")
    with pytest.raises(InputError, match="overwrite an input"):
        refuse_overwriting([tmp_path / "link"], [tmp_path / "absent", tmp_path / "mask"])
