"""Short tasks on this process's threads. They gain where their kernels release the interpreter."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from eel_core.basics.progress import Progress
from eel_core.errors import Cancelled

_PATIENCE = 0.1  # seconds between reports

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order. Few tasks run ahead of the reader, so one
    that stops reading, as on Cancel, leaves little to finish."""
    if threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead = deque(pool.submit(function, item) for item in items[: threads + 1])
        for item in items[threads + 1 :]:
            yield ahead.popleft().result()
            ahead.append(pool.submit(function, item))
        yield from (task.result() for task in ahead)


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
