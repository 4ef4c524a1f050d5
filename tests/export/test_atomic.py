import errno
import os
import signal
from pathlib import Path

import pytest

from eel_core.basics.errors import InputError
from eel_core.export import atomic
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


def before_each_move(monkeypatch, act, trials_too=False):
    replace = os.replace

    def move(source, target):
        if source != target or trials_too:
            act(source, target)
        replace(source, target)

    monkeypatch.setattr(os, "replace", move)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))


def windows_error(code):
    error = PermissionError(errno.EACCES, "Denied")
    error.winerror = code
    return error


def open_in_excel(monkeypatch, path, trials_too=True):
    """As Windows has it: an open file can be neither renamed nor replaced."""

    def refuse(source, target):
        if path in (source, target):
            raise windows_error(32 if source == path else 5)

    before_each_move(monkeypatch, refuse, trials_too)


@pytest.fixture
def earlier(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("old")
    return tmp_path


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
    before_each_move(monkeypatch, lambda *_: signal.raise_signal(signal.SIGINT))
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


def test_a_file_open_in_excel_is_named_before_any_work(earlier, monkeypatch):
    open_in_excel(monkeypatch, earlier / "b")
    with pytest.raises(InputError, match="b' is open in another program"):
        check_folder(earlier, "ab", overwrite=True)


@pytest.mark.parametrize("name", "ab")
def test_a_file_opened_at_the_last_moment_is_named_and_nothing_changes(name, earlier, monkeypatch):
    open_in_excel(monkeypatch, earlier / name, trials_too=False)
    with pytest.raises(InputError, match=f"{name}' is open in another.*Nothing was replaced"):
        write_two(earlier, overwrite=True)
    assert contents(earlier) == {"a": "old", "b": "old"}


def test_a_single_file_that_is_open_is_named_and_kept(earlier, monkeypatch):
    open_in_excel(monkeypatch, earlier / "a")
    with pytest.raises(InputError, match="a' is open in another program"):
        write_file(earlier / "a", b"new")
    assert contents(earlier) == {"a": "old", "b": "old"}


@pytest.mark.parametrize("failing", range(4))
def test_whichever_move_fails_the_folder_never_holds_two_runs(failing, earlier, monkeypatch):
    seen = []

    def fail_once(*_):
        seen.append({path.read_text() for path in earlier.glob("[ab]")})
        if len(seen) == failing + 1:
            raise OSError(errno.EIO, "Input/output error")

    before_each_move(monkeypatch, fail_once)
    with pytest.raises(InputError, match=r"[ab]' cannot be written: Input/output") as refusal:
        write_two(earlier, overwrite=True)
    assert ".eel-" not in str(refusal.value)
    assert {"old", "new"} not in seen
    assert contents(earlier) == {"a": "old", "b": "old"}


def test_old_results_that_cannot_be_put_back_are_kept_and_pointed_to(earlier, monkeypatch):
    def fail_inwards(_, target):
        if target.parent == earlier:
            raise OSError(errno.EIO, "Input/output error")

    before_each_move(monkeypatch, fail_inwards)
    with pytest.raises(InputError, match="Earlier results are kept in") as refusal:
        write_two(earlier, overwrite=True)
    assert contents(Path(str(refusal.value).split("'")[-2])) == {"a": "old", "b": "old"}


def test_a_virus_scanners_brief_hold_is_waited_out(earlier, monkeypatch):
    holds = [windows_error(32), windows_error(5)]

    def hold(*_):
        if holds:
            raise holds.pop()

    before_each_move(monkeypatch, hold)
    write_two(earlier, overwrite=True)
    assert (holds, contents(earlier)) == ([], {"a": "new", "b": "new"})


def test_replaced_read_only_results_do_not_linger_in_a_hidden_folder(earlier, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path):
        if not path.stat().st_mode & 0o200:
            raise windows_error(5)
        unlink(path)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    (earlier / "a").chmod(0o400)
    write_two(earlier, overwrite=True)
    assert contents(earlier) == {"a": "new", "b": "new"}


def test_a_full_disk_is_reported_by_the_folders_name(tmp_path):
    def fill():
        raise OSError(errno.ENOSPC, "No space left on device", "draft")

    with pytest.raises(InputError, match="out' cannot be written: No space left"):
        write_two(tmp_path / "out", then=fill)
    assert contents(tmp_path) == {}


def test_a_name_that_the_file_system_bars_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="cannot be named 'xxx"):
        check_folder(tmp_path / "new" / ("x" * 300), "a", overwrite=False)
    assert contents(tmp_path) == {}


def test_a_drive_that_is_not_there_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "lexists", lambda _: False)
    with pytest.raises(InputError, match=r"drive .* is not there"):
        check_folder(tmp_path, "a", overwrite=False)
