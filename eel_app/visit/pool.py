"""Long work, done off the page's thread in a bounded pool."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Literal, TypeVar

from eel_app.server import process
from eel_core.basics.errors import Cancelled, InputError
from eel_core.basics.progress import Progress

Status = Literal["queued", "running", "done", "cancelled", "failed"]
T = TypeVar("T")
Work = Callable[[Progress], T]
OnDone = Callable[[T], None]

_LOG = logging.getLogger(__name__)
_OUT_OF_MEMORY = "The server ran out of memory. Try fewer columns or rows."
_UNEXPECTED = "This stopped on an error in the dashboard itself. The server's log says where."


class Run:
    """One piece of work. A worker writes its state, and the visitor's page reads it."""

    def __init__(self, work: Work, on_done: OnDone) -> None:
        self.status: Status = "queued"
        self.fraction = 0.0
        self.stage = "Starting"
        self.error = ""
        self.end_shown = False
        self.started_in: object = None
        """The tab that asked for it."""
        self.awaited_until = 0.0
        """Until then that tab is waiting for the result, and no other takes it."""
        self.pool: Pool | None = None
        self._work: Work | None = work
        self._on_done: OnDone | None = on_done
        self._result: Any = None
        self._lock = threading.Lock()
        self._ended = threading.Event()

    @property
    def active(self) -> bool:
        return self.status in ("queued", "running")

    @property
    def news(self) -> dict[str, float | str]:
        """What its progress bar shows: how far it has come, and its stage or place in the queue."""
        text = self.stage
        if self.status == "queued" and self.pool is not None:
            ahead = self.pool.ahead_of(self)
            place = f"number {ahead + 1} in line" if ahead else "next in line"
            text = f"Queued: the server is busy with other runs, and yours is {place}."
        return {"fraction": self.fraction, "text": text}

    def wait(self, seconds: float) -> bool:
        """Wait for the end, and say whether it came in time."""
        return self._ended.wait(seconds)

    def cancel(self, why: str = "") -> None:
        """Let go of the data at once. The work itself stops at its next progress report."""
        with self._lock:
            self.status, self.error = "cancelled", why or self.error
            self._work = self._on_done = self._result = None
        self._ended.set()

    def execute(self) -> None:
        """Do the work on this thread, unless it was cancelled while it waited."""
        with self._lock:
            work, self._work = self._work, None
            if work is None:
                return
            self.status = "running"
        try:
            self._end("done", result=work(self._report))
        except Cancelled:
            self.cancel()
        except InputError as error:
            self._end("failed", error=str(error))
        except MemoryError:
            self._end("failed", error=_OUT_OF_MEMORY)
        except Exception:
            _LOG.exception("A run failed")
            self._end("failed", error=_UNEXPECTED)

    def deliver(self) -> None:
        """Hand the result to `on_done`, once."""
        with self._lock:
            on_done, result = self._on_done, self._result
            self._on_done = self._result = None
        if on_done is not None:
            on_done(result)

    def _report(self, fraction: float, stage: str) -> None:
        if self.status == "cancelled":
            raise Cancelled
        self.fraction, self.stage = min(max(float(fraction), 0.0), 1.0), stage

    def _end(self, status: Status, result: Any = None, error: str = "") -> None:
        with self._lock:
            if self.status == "running":
                self._result, self.error, self.status = result, error, status
                if status == "failed":
                    self._on_done = None
        self._ended.set()


class Pool:
    """At most `size` runs at once, the rest in order of arrival.

    Unlike an executor, it can tell a run its place in the queue, and its daemon threads do not
    keep a stopped server alive.
    """

    def __init__(self, size: int) -> None:
        self._free = size
        self._queue: deque[Run] = deque()
        self._lock = threading.Lock()

    def submit(self, run: Run) -> None:
        run.pool = self
        with self._lock:
            self._queue.append(run)
            if self._free:
                self._free -= 1
                first = self._queue.popleft()
                first.status = "running"
                threading.Thread(target=self._serve, args=([first],), daemon=True).start()

    def ahead_of(self, run: Run) -> int:
        """How many runs will start before this one."""
        with self._lock:
            waiting = [other for other in self._queue if other.active]
        return waiting.index(run) if run in waiting else 0

    def _serve(self, next_up: list[Run]) -> None:
        while next_up:
            next_up.pop().execute()
            process.free_memory_soon()
            with self._lock:
                if self._queue:
                    next_up.append(self._queue.popleft())
                else:
                    self._free += 1


def pool_size() -> int:
    """How many analyses may run at once: EEL_WORKERS, or one for every two cores, two at least."""
    given = os.environ.get("EEL_WORKERS")
    if given is None:
        return max(2, (os.cpu_count() or 2) // 2)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"EEL_WORKERS is '{given}'. Set it to a whole number, 1 or more.")
    return int(given)
