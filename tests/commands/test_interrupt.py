"""Ctrl-C, as a terminal sends it, where an exception would be lost, changed or kept waiting."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import ctypes, os, signal, sys, threading, time, types
from pathlib import Path
from eel_core.commands import cli
from eel_core.export.atomic import staged_folder

def ctrl_c():
    os.killpg(0, signal.SIGINT)
    time.sleep(0.2)

def compiling():
    ctypes.CFUNCTYPE(None)(ctrl_c)()  # as LLVM calls numba back

def kernel():
    try:
        ctrl_c()
    except KeyboardInterrupt as error:  # as numba does, on its way out of a kernel
        raise SystemError("returned a result with an exception set") from error

def threads():
    threading.Thread(target=time.sleep, args=[600]).start()
    ctrl_c()

def workers_starting():
    from eel_core.basics.parallel import parallel_map

    def tasks():
        yield 600
        while not Path("started").exists():
            time.sleep(0.02)
        os.remove("started")
        ctrl_c()

    os.environ["PYTHONPATH"] += os.pathsep + sys.argv[3]
    list(parallel_map(time.sleep, tasks(), workers=2))

def run(arguments):
    with staged_folder(Path("out"), False) as draft:
        (draft / "shapley.csv").write_text("half")
        globals()[arguments.moment]()

def add_arguments(parser):
    parser.add_argument("moment")
    parser.add_argument("site")

sys.modules["eel_core.commands.run"] = types.SimpleNamespace(run=run, add_arguments=add_arguments)
sys.exit(cli.main())
"""
# Holds the first worker at its start.
SITE = """
import sys, time
if "LokyProcess-1" in sys.orig_argv:
    open("started", "w").close()
    time.sleep(1)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("moment", ["compiling", "kernel", "threads", "workers_starting"])
def test_it_ends_the_command_with_one_line_and_leaves_nothing(moment, tmp_path, request):
    (tmp_path / "sitecustomize.py").write_text(SITE)
    (folder := tmp_path / "work").mkdir()
    ended = subprocess.run(
        [sys.executable, "-c", PROGRAM, "run", moment, tmp_path],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(request.config.rootpath)},
        capture_output=True,
        timeout=100,
        start_new_session=True,
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, b"", b"eel: Interrupted.\n")
    assert not list(folder.iterdir())
