"""Work side by side: long tasks in other processes, and short ones on this one's threads."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from threading import Event
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import ParallelBackendBase
from threadpoolctl import threadpool_limits

from eel_core.basics.errors import Cancelled, InputError
from eel_core.basics.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_WORKERS = 8
_AHEAD = 3  # tasks for each worker, so that one slow task does not leave the others idle
_IDLE_SECONDS = 60
_CONNECT_SECONDS = 10.0
_WORKER_SECONDS = 30.0
_ONE_THREAD = dict.fromkeys(ParallelBackendBase.MAX_NUM_THREADS_VARS, "1")

_pools: dict[int, Executor] = {}
_pools_lock = threading.Lock()

_PATIENCE = 0.1  # seconds between reports


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item, in order, computed in other processes.

    Items are drawn only a little ahead of the workers, and travel through pipes or sockets,
    never files. Closing the generator drops the tasks not yet begun and disturbs no other caller.

    Parameters
    ----------
    scheduler : address of a Dask scheduler. The items travel to its workers.
    workers : local processes, shared by every caller that asks for as many. None is one for each
        core, up to eight; 1 works in the calling thread.
    """
    workers = local_workers(workers)
    if scheduler is not None:
        with _cluster(scheduler) as (executor, threads):
            yield from _map_on(executor, _AHEAD * threads, _with_one_thread(function), items)
    elif workers == 1:
        yield from map(function, items)
    else:
        try:
            yield from _map_on(_local_pool(workers), _AHEAD * workers, function, items)
        except BrokenExecutor:
            raise InputError(
                "A worker process was stopped, most often for lack of memory. "
                "Close other programs and try again."
            ) from None


def local_workers(asked: int | None) -> int:
    """How many processes `parallel_map` uses on this machine."""
    if asked is not None and asked < 1:
        raise InputError(f"The number of workers must be at least 1, not {asked}.")
    return asked or min(cpu_count(), _MOST_WORKERS)


def _map_on(
    executor: Executor, ahead: int, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Few tasks run `ahead` of the reader, so one that stops, as on Cancel, leaves little to do.

    joblib's own map would kill every worker when one caller stops, and put large arrays in files.
    """
    waiting: deque[Future] = deque()
    try:
        for item in items:
            waiting.append(executor.submit(function, item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for task in waiting:
            task.cancel()


class _Workers(ProcessPoolExecutor):
    def submit(self, *task: Any) -> Future:
        """Workers start here, and inherit a hold on Ctrl-C: amid their imports it is not silent."""
        if sys.platform == "win32":
            return super().submit(*task)
        resource_tracker.ensure_running()  # whose start would lift the hold
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(*task)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _local_pool(workers: int) -> Executor:
    """The shared pool of this size, replaced if a worker's death has broken it."""
    with _pools_lock:
        if workers in _pools:
            with suppress(BrokenExecutor):
                _pools[workers].submit(int)  # only a broken pool refuses work
                return _pools[workers]
        _pools[workers] = _Workers(
            workers,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=_start_worker,
            initargs=(os.getpid(),),
        )
        return _pools[workers]


def _start_worker(parent: int) -> None:
    """End with the parent, so that no process outlives it holding patient rows."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, and silently
    if sys.platform != "win32":  # there an orphan keeps its parent's id, and ends when idle
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        threading.Thread(target=watch, daemon=True).start()


def _with_one_thread(function: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """Dask runs one task on each core, so a task's own linear algebra must not fan out."""

    def run(item: Item) -> Result:
        with threadpool_limits(1):
            return function(item)

    return run


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "distributed"
        state = "is not installed" if absent else f"is installed but cannot be loaded ({error})"
        raise InputError(
            f'A scheduler needs Dask, which {state}. Run: pip install -U "dask[distributed]"'
        ) from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one like tcp://host:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answered at '{address}'. Check that it is running and that the "
            "address reads like tcp://host:8786, or leave it out to use this machine's cores."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at '{address}' has no workers. "
                f"Start one with: dask worker {address}"
            ) from None
        try:
            yield client.get_executor(pure=False), sum(client.nthreads().values())
        except Exception as error:
            # What a closed client raises differs between versions, and may be a bare Exception.
            if client.status == "running" and not isinstance(error, CancelledError | KilledWorker):
                raise
            raise InputError(
                f"The Dask cluster at '{address}' went away, or its workers kept dying, before "
                "the work was done. Check its logs and run again."
            ) from None


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order, computed on this process's threads."""
    if threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from _map_on(pool, threads, function, items)


@contextmanager
def alongside(
    task: Callable[[Progress], Result], threads: int
) -> Iterator[Callable[[Progress], Result]]:
    """Start `task` on another thread, if there is one, and give a function that waits for it.

    The task's progress is passed on by whoever waits. Leaving early cancels it.
    """
    left, latest = Event(), deque[tuple[float, str]](maxlen=1)

    def report(fraction: float, stage: str) -> None:
        latest.append((fraction, stage))
        if left.is_set():
            raise Cancelled

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(task, report) if threads > 1 else None

        def result(progress: Progress) -> Result:
            nonlocal running
            running = running or pool.submit(task, report)
            while True:
                done = wait([running], _PATIENCE).done
                for fraction, stage in latest.copy():
                    progress(fraction, stage)
                if done:
                    return running.result()

        try:
            yield result
        finally:
            left.set()
