"""How kernels are compiled, and somewhere for numba to keep them, with no outdated one in it.

numba tries NUMBA_CACHE_DIR, the source's own folder and the user's cache, and raises on import if
none can be written, as with a read-only install and no home. A package that holds kernels calls
`ensure_kernel_cache` from its `__init__`.
"""

import gc
import os
import stat
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from numba import config, njit
from numba.core import event
from numba.core.dispatcher import Dispatcher

KERNEL: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}
"""Options for a kernel that allocates nothing and returns no array: its caller brings the arrays.
Without numba's reference counting, it compiles sooner. So does `math.log` than `np.log`."""
INNER_KERNEL: dict[str, Any] = {**KERNEL, "cache": False, "no_cpython_wrapper": True}
"""For one that only kernels call. Calling it from Python crashes the interpreter."""
ZERO: Any = np.int64(0)
"""To pass between kernels. numba would compile the callee once more for a literal 0."""


class _PauseCollector(event.Listener):
    """Compiling makes so many objects that collecting garbage takes a fifteenth of its time."""

    def __init__(self) -> None:
        self._was_on: list[bool] = []

    def on_start(self, _: event.Event) -> None:
        self._was_on.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._was_on and self._was_on.pop():
            gc.enable()


event.register("numba:compile", _PauseCollector())


def ensure_kernel_cache(package_file: str) -> None:
    """Fall back on a private temporary folder, or else on compiling in every process."""
    sources = list(Path(package_file).parent.rglob("__init__.py"))
    folders = list(map(_cache_folder, sources))
    if not all(folders):
        with suppress(OSError):
            # numba rereads its environment from time to time, and workers inherit it.
            os.environ["NUMBA_CACHE_DIR"] = vars(config)["CACHE_DIR"] = str(_private_folder())
        folders = list(map(_cache_folder, sources))
    if not all(folders):
        _make_caching_optional()
    for folder in filter(None, folders):
        _drop_outdated(folder, Path(package_file).parents[1])


def _drop_outdated(folder: Path, root: Path) -> None:
    """A kernel holds a copy of each one that it calls, but numba only watches its own file."""
    for index in folder.glob("*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < _last_change(root):
                index.unlink()


@cache
def _last_change(root: Path) -> float:
    """To any file of kernels. One dated in the future would have them compiled at every start."""
    dates = [path.stat().st_mtime for path in root.rglob("*.py") if b"\n@njit" in path.read_bytes()]
    return max((date for date in dates if date <= time.time()), default=0.0)


def _cache_folder(source: Path) -> Path | None:
    """Ask numba itself, about an empty function that claims to come from this file."""
    if sys.platform == "win32" and not vars(config)["CACHE_DIR"]:
        # There numba's own trial, by `tempfile`, retries a forbidden folder two billion times.
        trial = source.parent / "__pycache__" / f"trial-{os.getpid()}"
        try:
            trial.mkdir(parents=True, exist_ok=True)
            trial.rmdir()
        except OSError:
            return None
    code = (lambda: None).__code__.replace(co_filename=str(source))
    try:
        kernel = njit(cache=True)(FunctionType(code, {"__name__": __name__}))
    except RuntimeError:
        return None
    return Path(str(kernel.stats.cache_path))


def _private_folder() -> Path:
    """What is cached is run as code, so nobody else may be able to write there."""
    if sys.platform == "win32":  # where each user has a temporary folder of their own
        folder = Path(tempfile.gettempdir(), "eel-kernels")
        folder.mkdir(0o700, exist_ok=True)
    else:
        folder = Path(tempfile.gettempdir(), f"eel-kernels-{os.geteuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o077:
            raise PermissionError(f"'{folder}' is not private")
    return folder


def _make_caching_optional() -> None:
    """numba has no setting that turns `cache=True` off."""
    enable = Dispatcher.enable_caching

    def enable_if_possible(kernel: Dispatcher) -> None:
        with suppress(RuntimeError):
            enable(kernel)

    Dispatcher.enable_caching = enable_if_possible  # type: ignore[method-assign, assignment]
