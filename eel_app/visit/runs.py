"""Long work, done off the page's thread in a bounded pool, with progress and Cancel."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_app.server import memory
from eel_app.visit.state import Visit
from eel_core.errors import Cancelled, InputError
from eel_core.progress import Progress
from eel_core.text import markdown

T = TypeVar("T")
Status = Literal["queued", "running", "done", "cancelled", "failed"]

ANALYSIS = "analysis"
"""The name of the run that makes or reopens an analysis."""

_POLL_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_LOG = logging.getLogger(__name__)
_OUT_OF_MEMORY = "The server ran out of memory. Try fewer columns or rows."
_UNEXPECTED = "This stopped on an error in the dashboard itself. The server's log says where."


class Run:
    """One piece of work. A worker writes its state, and the visitor's page reads it."""

    def __init__(self, work: Callable[[Progress], Any], on_done: Callable[[Any], None]) -> None:
        self.status: Status = "queued"
        self.fraction = 0.0
        self.stage = "Starting"
        self.error = ""
        self.end_shown = False
        self.pool: Pool | None = None
        self._work: Callable[[Progress], Any] | None = work
        self._on_done: Callable[[Any], None] | None = on_done
        self._result: Any = None
        self._lock = threading.Lock()
        self._ended = threading.Event()

    @property
    def active(self) -> bool:
        return self.status in ("queued", "running")

    def wait(self, seconds: float) -> bool:
        """Wait for the end, and say whether it came in time."""
        return self._ended.wait(seconds)

    def cancel(self) -> None:
        """Let go of the data at once. The work itself stops at its next progress report."""
        with self._lock:
            self.status = "cancelled"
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
            memory.return_soon()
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


# Work that nobody is waiting for has its own pool, so that it never delays a first answer.
_FOREGROUND = Pool(pool_size())
_BACKGROUND = Pool(max(1, pool_size() // 2))


def start(
    visit: Visit,
    name: str,
    work: Callable[[Progress], T],
    on_done: Callable[[T], None],
    *,
    background: bool = False,
) -> Run:
    """Queue `work`, in place of any run of the same name.

    `work` runs on a worker and must not call Streamlit. `on_done` gets its result on the page's
    thread, at the start of the visitor's next script run, unless the run failed or was cancelled.
    """
    if name in visit.runs:
        visit.runs[name].cancel()
    run = visit.runs[name] = Run(work, on_done)
    (_BACKGROUND if background else _FOREGROUND).submit(run)
    return run


def active(visit: Visit, name: str) -> bool:
    """Whether the run is queued, running, or finished with its result still to be delivered."""
    run = visit.runs.get(name)
    return run is not None and (run.active or run.status == "done")


def collect(visit: Visit) -> None:
    """Deliver the results of finished runs."""
    for name, run in list(visit.runs.items()):
        if run.status == "done" and visit.runs.get(name) is run:
            del visit.runs[name]
            run.deliver()


def dismiss(visit: Visit, name: str) -> None:
    """Forget a failed or cancelled run, once the visitor has been told."""
    if name in visit.runs and visit.runs[name].end_shown:
        del visit.runs[name]


def show(visit: Visit, name: str) -> None:
    """The run's place in the queue or its progress, with Cancel; or why it gave no result."""
    run = visit.runs.get(name)
    if run is None:
        return
    run.end_shown = not active(visit, name)
    if run.status == "failed":
        st.error(markdown(run.error), icon=":material/error:")
    elif run.status == "cancelled":
        st.caption("Cancelled. Nothing was changed.")
    else:
        _poll(run, name)


def wait_for(visit: Visit, name: str) -> None:
    """Like `show`, as the last call of a page whose visitor has nothing to do but wait.

    The result is delivered the moment it exists, and `on_done` may change page. After `show` it
    may not: a poll that is still on its way from the browser would undo the change.
    """
    run = visit.runs.get(name)
    if run is None or not active(visit, name):
        show(visit, name)
        return
    bar = _progress_line(run, name)
    while not run.wait(_REDRAW_SECONDS):
        bar.progress(run.fraction, text=_describe(run))  # also where a click interrupts the loop
    st.rerun()


@st.fragment(run_every=_POLL_SECONDS)
def _poll(run: Run, name: str) -> None:
    if not run.active:
        st.rerun()
    _progress_line(run, name)


def _progress_line(run: Run, name: str) -> DeltaGenerator:
    with st.container(horizontal=True, vertical_alignment="center", key=f"run_{name}"):
        bar = st.progress(run.fraction, text=_describe(run))
        st.button("Cancel", key=f"cancel_{name}", on_click=run.cancel)
    return bar


def _describe(run: Run) -> str:
    if run.status != "queued" or run.pool is None:
        return markdown(run.stage)
    ahead = run.pool.ahead_of(run)
    place = f"number {ahead + 1} in line" if ahead else "next in line"
    return f"Queued: the server is busy with other runs, and yours is {place}."
