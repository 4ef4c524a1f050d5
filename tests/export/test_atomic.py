import os
import signal

import pytest

from eel_core.errors import InputError
from eel_core.export.atomic import check_folder, staged_folder, write_file


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_two(folder, overwrite=False, then=lambda: None):
    with staged_folder(folder, overwrite) as draft:
        (draft / "a").write_text("new")
        (draft / "b").write_text("new")
        then()


def interrupt(*_):
    raise KeyboardInterrupt


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_file(tmp_path / "a", b"new")
    assert contents(tmp_path) == {"a": "old"}


def test_a_file_that_cannot_be_written_is_refused_by_its_own_name(tmp_path):
    with pytest.raises(InputError, match=r"a\.eel' cannot be written"):
        write_file(tmp_path / "absent" / "a.eel", b"new")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_private_files_stay_private_when_replaced(tmp_path):
    for name in "ac":
        (tmp_path / name).touch(0o600)
    write_two(tmp_path, overwrite=True)
    write_file(tmp_path / "c", b"new")
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in "ac"] == [0o600, 0o600]


def test_a_new_folder_appears_with_its_parents(tmp_path):
    write_two(tmp_path / "x" / "y")
    assert contents(tmp_path / "x" / "y") == {"a": "new", "b": "new"}
    assert [path.name for path in tmp_path.iterdir()] == ["x"]


def test_other_files_in_the_folder_are_kept(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "notes").write_text("mine")
    write_two(tmp_path, overwrite=True)
    assert contents(tmp_path) == {"a": "new", "b": "new", "notes": "mine"}


def test_an_interrupt_leaves_no_folder_behind(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write_two(tmp_path / "x" / "y", then=interrupt)
    assert contents(tmp_path) == {}


def test_an_interrupt_between_renames_cannot_mix_old_results_with_new(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_text("old")
    replace = os.replace
    monkeypatch.setattr(
        os, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT))
    )
    write_two(tmp_path, overwrite=True)
    assert contents(tmp_path) == {"a": "new", "b": "new"}


def test_results_that_arrive_during_the_run_are_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="already holds results"):
        write_two(tmp_path, then=lambda: (tmp_path / "b").write_text("theirs"))
    assert contents(tmp_path) == {"b": "theirs"}


def test_the_input_is_never_replaced_even_when_overwriting(tmp_path):
    (tmp_path / "a").write_text("input")
    with pytest.raises(InputError, match="replace the input"):
        check_folder(tmp_path, ["a"], overwrite=True, inputs=[tmp_path / "a"])


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "a").write_text("")
    with pytest.raises(InputError, match="is not a folder"):
        check_folder(tmp_path / "a" / "results", ["b"], overwrite=True)
