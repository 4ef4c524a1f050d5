"""How long a visit outlasts its tabs, and how much memory absent visitors may hold."""

import gc
import sys
import threading
import time
import types
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pyarrow

from eel_app.server.access import Limits, in_words
from eel_app.visit.pool import Pool
from eel_app.visit.state import Visit

GRACE_SECONDS = 15.0
"""Whoever has been away for less may only be reloading, and is not yet absent."""
_NOTICES_KEPT = 10_000
_NO_ROOM = "Your table and results were cleared while you were away, to free the server's memory."
_GAVE_WAY = "This was stopped while you were away, because others were waiting. Start it again."

# These lead to the program itself, or to other visitors.
_SHARED = (type, types.ModuleType, types.CodeType, types.FrameType, Pool)
_ARROW = (pyarrow.Array, pyarrow.ChunkedArray, pyarrow.Table, pyarrow.RecordBatch)
_SAMPLE = 200


def footprint(visit: Visit) -> int:
    """Roughly, the bytes of its files, tables, named runs and undelivered results."""
    total, waiting = 0, list[object]([visit])
    seen: dict[int, object] = {}
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, _SHARED):
            continue
        seen[id(item)] = item
        if isinstance(item, _ARROW):
            total += item.get_total_buffer_size()
        elif isinstance(item, np.ndarray):
            if isinstance(item.base, np.ndarray | bytes):
                waiting.append(item.base)
            else:
                total += item.nbytes + _cells(item)
        elif isinstance(item, types.FunctionType):
            waiting += item.__closure__ or ()
        else:
            total += type(item).__basicsize__ if _sizes_its_parts(item) else sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


def _sizes_its_parts(item: object) -> bool:
    """A pandas object reports its arrays as its own size, and they are counted apart."""
    return isinstance(getattr(type(item), "__sizeof__", None), types.FunctionType)


def _cells(array: np.ndarray) -> int:
    """What an array of Python objects points to, judged from a sample."""
    if array.dtype != object or not array.size:
        return 0
    sample = array.flat[:: max(1, array.size // _SAMPLE)]
    distinct = {id(cell): sys.getsizeof(cell) for cell in sample}
    return sum(distinct.values()) * array.size // len(sample)


@dataclass(eq=False, repr=False)
class _Held:
    visit: Visit
    last_seen: float
    size: int = 0
    sized_with: int | None = None
    """How many of its runs were unfinished when it was measured. Nothing else changes its size."""


class Keeper:
    """The visits, each under the key of the browser and user that it belongs to."""

    def __init__(
        self,
        limits: Limits,
        clock: Callable[[], float] = time.monotonic,
        size_of: Callable[[Visit], int] = footprint,
    ) -> None:
        self.limits, self._clock, self._size_of = limits, clock, size_of
        self._held: dict[str, _Held] = {}
        self._notices: dict[str, str] = {}
        self._lock = threading.RLock()

    def enter(self, key: str) -> Visit:
        """The visit under `key`, or a new one whose notice says what became of the last."""
        with self._lock:
            if key not in self._held:
                self._held[key] = _Held(Visit(notice=self._notices.pop(key, "")), self._clock())
            held = self._held[key]
            held.last_seen, held.sized_with = self._clock(), None
            return held.visit

    def end(self, key: str, notice: str = "") -> None:
        """Drop the visit at once. Whoever comes back to it is told `notice`."""
        with self._lock:
            if (held := self._held.pop(key, None)) is None:
                return
            if notice and not held.visit.empty:
                self._notices[key] = notice
                if len(self._notices) > _NOTICES_KEPT:
                    del self._notices[next(iter(self._notices))]
            held.visit.clear()

    def sweep(self, present: Collection[str]) -> list[str]:
        """Apply the limits to all but those with a tab open. The keys of the visits that ended."""
        now, idle = self._clock(), 60 * self.limits.idle_minutes
        expired = f"Your table and results were cleared after {in_words(idle / 60)} away."
        with self._lock:
            before = dict(self._held)
            for key, held in before.items():
                if key in present:
                    held.last_seen = now
                elif now - held.last_seen > idle:
                    self.end(key, expired)
            absent = self._absent(now)
        # Measuring takes a moment, for which no page should wait.
        for held in absent.values():
            unfinished = sum(run.active for run in held.visit.every_run())
            if held.sized_with != unfinished:
                held.size, held.sized_with = self._size_of(held.visit), unfinished
        with self._lock:
            self._apply_cap(self._absent(now))
            self._give_way(self._absent(now))
            return [key for key in before if key not in self._held]

    def _absent(self, now: float) -> dict[str, _Held]:
        """The longest absent first."""
        ordered = sorted(self._held.items(), key=lambda pair: pair[1].last_seen)
        return {key: held for key, held in ordered if now - held.last_seen > GRACE_SECONDS}

    def _apply_cap(self, absent: dict[str, _Held]) -> None:
        cap, total = 1e6 * self.limits.absent_megabytes, sum(held.size for held in absent.values())
        # One that could never fit goes before it has pushed out all the others.
        for key in sorted(absent, key=lambda key: absent[key].size <= cap):
            if total > cap:
                total -= absent[key].size
                self.end(key, _NO_ROOM)

    def _give_way(self, absent: dict[str, _Held]) -> None:
        """An absent visitor's work goes on, unless someone who is here waits for its pool."""
        here = [held.visit for key, held in self._held.items() if key not in absent]
        wanted = {run.pool for visit in here for run in visit.every_run() if run.status == "queued"}
        for held in absent.values():
            for run in held.visit.every_run():
                if run.active and run.pool in wanted:
                    run.cancel(_GAVE_WAY)
