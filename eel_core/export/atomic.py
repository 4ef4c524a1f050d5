"""Files and folders that appear whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eel_core.errors import InputError


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step. If anything fails, what was there stays."""
    draft = _draft_in(path.parent)
    try:
        draft.write_bytes(content)
        _flush(draft)
        _replace(draft, path)
    except OSError as error:
        raise InputError(f"'{path}' cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_folder(
    folder: Path, names: Collection[str], overwrite: bool, inputs: Collection[Path] = ()
) -> None:
    """Refuse, before any work is spent, a folder that cannot or must not take these files."""
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"'{nearest}' is not a folder. Give --out a folder's name.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"The folder '{nearest}' cannot be written to. Choose another --out.")
    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in taken:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder, where a result must go. Choose another --out.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"A result would replace the input '{path}'. Choose another --out.")
    if taken and not overwrite:
        raise InputError(
            f"'{folder}' already holds results ({', '.join(path.name for path in taken)}). "
            "Choose another --out, or add --overwrite to replace them."
        )


@contextmanager
def staged_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Lend a hidden folder whose files move into `folder` only if the block ends without error."""
    draft = _draft_in(_nearest_existing(folder))
    try:
        draft.mkdir()
        yield draft
        files = sorted(draft.iterdir())
        for path in files:
            _flush(path)
        # Another run may have finished here in the meantime.
        check_folder(folder, [path.name for path in files], overwrite)
        with _uninterrupted():
            if folder.exists():
                for path in files:
                    _replace(path, folder / path.name)
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def _draft_in(folder: Path) -> Path:
    """A draft lies on the destination's own file system, where renaming is atomic."""
    return folder / f".eel-unfinished-{secrets.token_hex(6)}"


def _replace(draft: Path, path: Path) -> None:
    """A file that its owner made private stays private."""
    with suppress(OSError):
        shutil.copymode(path, draft)
    os.replace(draft, path)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore interrupts for the few renames that would otherwise mix old results with new."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    previous = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
