import itertools
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest

from eel_core.basics import parallel
from eel_core.basics.errors import InputError
from eel_core.basics.parallel import parallel_map
from tests.trust.cluster import running_cluster


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_the_order_of_the_items(workers):
    def slow_at_first(number):
        time.sleep(0.05 if number == 0 else 0)
        return number**2

    assert list(parallel_map(slow_at_first, range(9), workers=workers)) == [n**2 for n in range(9)]


def test_callers_share_one_bounded_set_of_processes():
    def processes(_):
        return set(parallel_map(lambda _: os.getpid(), range(12), workers=2))

    with ThreadPoolExecutor(4) as visitors:
        seen = set().union(*visitors.map(processes, range(4)))
    assert len(seen) <= 2
    assert os.getpid() not in seen


@pytest.mark.filterwarnings("error")
def test_one_caller_stopping_or_failing_leaves_another_undisturbed():
    def slowly(number):
        time.sleep(0.01)
        return 1 / number

    staying = parallel_map(slowly, range(1, 30), workers=2)
    first = next(staying)
    leaving = parallel_map(slowly, itertools.count(1), workers=2)
    next(leaving)
    leaving.close()
    with pytest.raises(ZeroDivisionError):
        list(parallel_map(slowly, range(30), workers=2))
    assert [first, *staying] == [1 / number for number in range(1, 30)]


def test_closing_stops_drawing_items():
    items = itertools.count()
    results = parallel_map(lambda _: time.sleep(0.02), items, workers=2)
    next(results)
    results.close()
    drawn = next(items)
    time.sleep(0.2)
    assert next(items) == drawn + 1


def test_large_arrays_are_not_mapped_to_files():
    assert list(parallel_map(type, [np.zeros(1_000_000)], workers=2)) == [np.ndarray]


def test_a_dead_local_worker_gets_a_message_and_the_next_call_works():
    with pytest.raises(InputError, match="worker process was stopped"):
        list(parallel_map(os._exit, [1], workers=2))
    assert list(parallel_map(abs, [-1, -2], workers=2)) == [1, 2]


@pytest.mark.skipif(os.name != "posix", reason="Windows does not tell a process of its orphaning")
def test_workers_end_with_a_parent_that_is_killed():
    script = (
        "import os, signal; from eel_core.basics.parallel import parallel_map\n"
        "print(*parallel_map(abs, [-1, -2], workers=2), flush=True)\n"
        "os.kill(os.getpid(), signal.SIGKILL)"
    )
    # The output ends only when every worker has let go of it; idle ones would stay a minute.
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=55)
    assert ended.stdout.split() == [b"1", b"2"]


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_ends_busy_workers_without_a_traceback():
    script = """
import os, signal, time
from contextlib import closing
from eel_core.basics.parallel import parallel_map

def process(_):
    time.sleep(0.05)
    return os.getpid()

while len(set(parallel_map(process, range(4), workers=2))) < 2:
    pass
try:
    with closing(parallel_map(time.sleep, [0, *[600] * 9], workers=2)) as results:
        next(results)
        os.killpg(0, signal.SIGINT)
        list(results)
except KeyboardInterrupt:
    print("interrupted")
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=55, start_new_session=True
    )
    assert (ended.stdout.strip(), ended.stderr) == (b"interrupted", b"")


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="at least 1, not 0"):
        list(parallel_map(abs, [1], workers=0))


@pytest.fixture
def reserved_port(monkeypatch):
    """A port that is ours, and on which nothing listens."""
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@pytest.mark.parametrize("scheme", ["tcp", "mistyped"])
def test_an_unreachable_scheduler_is_named(reserved_port, scheme):
    address = f"{scheme}://127.0.0.1:{reserved_port}"
    with pytest.raises(InputError, match=f"No Dask scheduler answered at '{address}'"):
        list(parallel_map(abs, [1], scheduler=address))


def test_a_scheduler_without_dask_says_what_to_install(reserved_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"not installed\. Run: pip install"):
        list(parallel_map(abs, [1], scheduler=f"tcp://127.0.0.1:{reserved_port}"))


def test_a_dask_that_fails_to_load_is_not_called_absent(reserved_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", ModuleType("distributed"))
    with pytest.raises(InputError, match=r"installed but cannot be loaded .*'Client'"):
        list(parallel_map(abs, [1], scheduler=f"tcp://127.0.0.1:{reserved_port}"))


def test_a_cluster_without_workers_or_that_goes_away_gets_a_message(tmp_path, monkeypatch):
    with running_cluster(tmp_path, workers=0) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(parallel, "_WORKER_SECONDS", 0.3)
            with pytest.raises(InputError, match="has no workers"):
                list(parallel_map(abs, [1], scheduler=cluster.address))
        cluster.start_workers(1)
        monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 2.0)
        results = parallel_map(time.sleep, [0.05] * 200, scheduler=cluster.address)
        next(results)
        cluster.scheduler.kill()
        with pytest.raises(InputError, match="went away"):
            list(results)
