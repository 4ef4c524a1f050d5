"""Files and folders that appear whole or not at all."""

import os
import secrets
import shutil
import signal
import stat
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from eel_core.basics.errors import InputError, Remedy

# Windows' codes for a file in use, and for access denied, which replacing an open file also gives.
_IN_USE, _DENIED = (32, 33), 5
# A virus scanner or a syncing program holds a new file for a moment.
_PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0)
_ELSEWHERE = Remedy("Choose another folder.", "out")
_drafts: set[Path] = set()


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step. If anything fails, what was there stays."""
    with draft_in(path.parent) as draft, _blaming(path):
        draft.write_bytes(content)
        _finish(draft, path)
        _move(draft, path)


def check_folder(
    folder: Path, names: Collection[str], overwrite: bool, inputs: Collection[Path] = ()
) -> None:
    """Refuse, before any work is spent, a folder that cannot or must not take these files."""
    _try_making(folder)
    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in taken:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder, where a result must go.", _ELSEWHERE)
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"A result would replace the input '{path}'.", _ELSEWHERE)
    if taken and not overwrite:
        raise InputError(
            f"'{folder}' already holds results ({', '.join(path.name for path in taken)}).",
            Remedy("Choose another folder,", "out").then("or replace them.", "overwrite"),
        )
    for path in taken:
        # Giving a file its own name changes nothing, but Windows refuses that while it is open.
        with _blaming(path):
            try:
                _move(path, path)
            except OSError as error:
                if _code(error) in _IN_USE:
                    raise


@contextmanager
def staged_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Lend a hidden folder whose files move into `folder`, all or none, if the block ends well."""
    with draft_in(_nearest_existing(folder)) as draft, _blaming(folder):
        draft.mkdir()
        yield draft
        files = sorted(draft.iterdir())
        for path in files:
            _finish(path, folder / path.name)
        # Another run may have finished here in the meantime.
        check_folder(folder, [path.name for path in files], overwrite)
        with ExitStack() as restoring:
            # An interrupt among these few renames would mix old results with new.
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    restoring.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
            if folder.exists():
                _exchange(files, folder)
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                _move(draft, folder)


def _exchange(files: list[Path], folder: Path) -> None:
    """Every old file leaves before a new one comes, so that not even a crash mixes two runs."""
    aside = folder / f".eel-replaced-{secrets.token_hex(6)}"
    places = [folder / path.name for path in files]
    moves = [(place, aside / place.name) for place in places if os.path.lexists(place)]
    moves += zip(files, places, strict=True)
    aside.mkdir()
    for done, (source, target) in enumerate(moves):
        try:
            with _blaming(folder / source.name):
                _move(source, target)
        except InputError as refusal:
            try:
                for origin, moved in reversed(moves[:done]):
                    _move(moved, origin)
            except OSError:
                raise InputError(f"{refusal} Earlier results are kept in '{aside}'.") from None
            _remove(aside)
            raise InputError(f"{refusal} Nothing was replaced.") from None
    _remove(aside)


def _try_making(folder: Path) -> None:
    """Only a trial tells: on Windows `os.access` allows any folder, and some names are barred."""
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"'{nearest}' is not a folder.", _ELSEWHERE)
    problem = f"The folder '{nearest}' cannot be written to"
    try:
        with draft_in(nearest) as trial:
            trial.mkdir()
            for name in folder.absolute().relative_to(nearest.absolute()).parts:
                problem = f"A folder cannot be named '{name}' here"
                (trial / name).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{problem}: {_reason(error)}.", _ELSEWHERE) from None


def _nearest_existing(folder: Path) -> Path:
    for path in (folder, *folder.absolute().parents):
        if os.path.lexists(path):
            return path
    remedy = Remedy("Connect it, or choose another folder.", "out")
    raise InputError(f"The drive of '{folder}' is not there.", remedy)


def remove_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in _drafts.copy():
        _remove(draft)


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """A hidden path on the destination's own file system, where renaming is atomic."""
    draft = folder / f".eel-unfinished-{secrets.token_hex(6)}"
    _drafts.add(draft)
    try:
        yield draft
    finally:
        _remove(draft)
        _drafts.discard(draft)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the file that the user knows, where the system would name a draft that is gone."""
    try:
        yield
    except OSError as error:
        if _code(error) in (*_IN_USE, _DENIED) and path.is_file():
            problem = "is open in another program, such as Excel, or is protected"
            raise InputError(f"'{path}' {problem}. Close it and try again.") from None
        raise InputError(f"'{path}' cannot be written: {_reason(error)}.") from None


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).rstrip(".")


def _code(error: OSError) -> int:
    return getattr(error, "winerror", 0)


def _move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            return os.replace(source, target)
        except OSError as error:
            if _code(error) not in (*_IN_USE, _DENIED):
                raise
        time.sleep(pause)
    return os.replace(source, target)


def _finish(draft: Path, old: Path) -> None:
    """Make sure that a draft is on the disk, and as private as the file that it replaces."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(old, draft)


def _remove(path: Path) -> None:
    """Remove something of our own, if it is there. Windows will not delete a read-only file."""
    with suppress(OSError):
        mode = path.lstat().st_mode
        if stat.S_ISDIR(mode):
            for each in list(path.iterdir()):
                _remove(each)
            path.rmdir()
            return
        try:
            path.unlink()
        except PermissionError:
            if stat.S_ISREG(mode):
                path.chmod(mode | stat.S_IWRITE)
                path.unlink()
