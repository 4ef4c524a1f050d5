"""A file stands where each folder would go, which stops even root from writing there."""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core.dispatcher import Dispatcher

import eel_core
from eel_core.basics.kernel_cache import ensure_kernel_cache

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Windows finds its cache without HOME")
PACKAGE = Path(eel_core.__file__).parent


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The temporary folder of a user with no home."""
    (tmp_path / "home").touch()
    (folder := tmp_path / "temporary").mkdir()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(Dispatcher, "enable_caching", Dispatcher.enable_caching)
    return folder


def import_kernel(tmp_path, read_only=True):
    (package := tmp_path / "package").mkdir()
    if read_only:
        (package / "__pycache__").touch()
    source = package / "__init__.py"
    source.write_text("import numba\n@numba.njit(cache=True)\ndef one(): return 1\n")
    ensure_kernel_cache(str(source))
    return runpy.run_path(str(source))["one"]


def test_numbas_own_choice_stands_where_it_has_one(tmp_path, temporary):
    kernel = import_kernel(tmp_path, read_only=False)
    assert kernel.stats.cache_path == str(tmp_path / "package" / "__pycache__")
    assert list(temporary.iterdir()) == []


def test_the_fall_back_is_private_and_holds_the_kernel(tmp_path, temporary):
    assert import_kernel(tmp_path)() == 1
    (folder,) = temporary.iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700
    assert list(folder.rglob("*.nbc"))


@pytest.mark.parametrize("fault", ["open to all", "a link", "another user's", "no folder at all"])
def test_without_a_private_folder_kernels_run_uncached(fault, tmp_path, temporary, monkeypatch):
    if fault == "another user's":
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    folder = temporary / f"eel-kernels-{os.geteuid()}"
    if fault == "open to all":
        folder.mkdir()
        folder.chmod(0o777)
    elif fault == "a link":
        (tmp_path / "elsewhere").mkdir(0o700)
        folder.symlink_to(tmp_path / "elsewhere")
    elif fault == "no folder at all":
        temporary.rmdir()
    assert import_kernel(tmp_path)() == 1
    assert list(tmp_path.rglob("*.nb?")) == []


def test_eel_imports_from_a_read_only_install_with_no_home(tmp_path, temporary):
    copy = tmp_path / "install" / "eel_core"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for source in list(copy.rglob("__init__.py")):
        source.with_name("__pycache__").touch()
    command = [sys.executable, "-c", "from eel_core import EEL"]
    subprocess.run(command, cwd=copy.parent, check=True)
    assert list(temporary.glob("eel-kernels-*/extraction_*"))


def test_a_kernel_follows_a_change_to_one_that_it_calls_and_is_otherwise_kept(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "__init__.py").write_text(
        "from eel_core.basics.kernel_cache import ensure_kernel_cache\n"
        "ensure_kernel_cache(__file__)\n"
    )
    kernel = "from numba import njit\n@njit(cache=True)\ndef {}(): return {}\n".format
    (package / "outer.py").write_text("from .inner import inner\n" + kernel("outer", "inner()"))

    def value_and_hits():
        code = "from package.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()

    (package / "inner.py").write_text(kernel("inner", 1))
    assert value_and_hits() == [b"1", b"0"]
    (package / "inner.py").write_text(kernel("inner", 22))
    assert value_and_hits() == [b"22", b"0"]
    (package / "plain.py").write_text("no_kernel = True\n")
    (package / "later.py").write_text(kernel("later", 3))
    os.utime(package / "later.py", (2**32, 2**32))
    assert value_and_hits() == [b"22", b"1"]


def test_every_package_with_kernels_ensures_their_cache():
    kernels = [path for path in PACKAGE.rglob("*.py") if b"\n@njit" in path.read_bytes()]
    packages = {path.relative_to(PACKAGE).parts[0] for path in kernels}
    assert "extraction" in packages
    for package in packages:
        assert b"ensure_kernel_cache(__file__)" in (PACKAGE / package / "__init__.py").read_bytes()
