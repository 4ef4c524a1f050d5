"""Which visit each tab belongs to, and letting go of those who have left or ask to be forgotten."""

import asyncio
import contextlib
import functools
import hashlib
import logging
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st

from eel_app.server import internals, process
from eel_app.server.access import Admission, Limits, in_words
from eel_app.server.browsers import Browser
from eel_app.server.keeping import Keeper
from eel_app.visit.state import Tab, Visit

_SWEEP_SECONDS = 1.0
_LOG = logging.getLogger(__name__)


@dataclass(eq=False, repr=False)
class _Connection:
    """One tab that has been let in."""

    session: internals.Session
    browser: Browser
    admission: Admission
    visit: Visit
    key: str
    """What the visit is kept under."""
    lasting: bool
    """Whether the key is its browser's. If not, no other tab can have it."""
    last_seen: float


_connections: dict[str | None, _Connection] = {}
_lock = threading.RLock()
_loop: asyncio.AbstractEventLoop | None = None


def current(admission: Admission) -> Visit:
    """The visit of whoever this run of a page is for."""
    session, browser = internals.Session(), Browser(st.context.cookies, st.context.headers)
    own_key = browser.key(admission.user)
    with _lock:
        before = _connections.get(session.id)
        if before and before.session.state is not session.state:  # another session of that id
            before = None
        if before and own_key not in (None, before.key):  # it has reconnected as somebody else
            _leave(before)
            session.empty()
            before = None
        key = before.key if before else own_key or secrets.token_hex()
        lasting = before.lasting if before else own_key is not None
        visit = _keeper().enter(key)
        _connections[session.id] = _Connection(
            session, browser, admission, visit, key, lasting, time.monotonic()
        )
        visit.calling_tab = internals.session_id
        if session.id not in visit.tabs:
            visit.tabs[session.id] = visit.last_tab.successor()
        visit.last_tab = visit.tabs[session.id]
    st.session_state["visit"] = visit
    return visit


def idle_time() -> str | None:
    """How long this visit outlasts its tabs, in words. None if a reload would lose it."""
    own = _connections.get(internals.session_id())
    return in_words(_keeper().limits.idle_minutes) if own and own.lasting else None


def public_id(session_id: str | None) -> str:
    """What names a tab in the addresses of its downloads. The session's id is too secret."""
    return hashlib.sha256(repr(session_id).encode()).hexdigest()[:32]


def address(route: str, key: str) -> str:
    """Where the tab that this thread works for asks a route for something of its own."""
    return f"{route}/{public_id(internals.session_id())}/{key}"


def tab_for(caller: Browser, wanted: str) -> Tab | None:
    """The tab with this public id, if it is the caller's and their sign-in still holds."""
    own = _connection_for(caller, wanted)
    return own.visit.tabs.get(own.session.id) if own else None


def news_for(caller: Browser, wanted: str, name: str) -> dict[str, float | str] | None:
    """The progress of a run that the caller's tab shows. If it has ended, the tab is redrawn."""
    if (own := _connection_for(caller, wanted)) is None:
        return None
    if (run := own.visit.runs.get(name)) and run.active:
        return run.news
    _on_event_loop(own.session.redraw)
    return None


def _connection_for(caller: Browser, wanted: str) -> _Connection | None:
    # The event loop asks, and must not wait for the lock.
    admitted = [each for each in _connections.copy().values() if not each.admission.lapsed]
    own = next((each for each in admitted if public_id(each.session.id) == wanted), None)
    if own is None or not own.browser.is_also(caller):
        return None
    # Streamlit checked each tab's sign-in as it connected. Another tab may have renewed it since.
    checked = [each.browser.sign_in for each in admitted if each.key == own.key]
    if own.admission.user is not None and not (caller.sign_in and caller.sign_in in checked):
        return None
    return own


def one_tab_at_a_time(call_callbacks: Callable[[], None]) -> None:
    """Call a tab's callbacks under its visit's lock. Those drawn for another table are skipped."""
    if (own := _connections.get(internals.session_id())) is None:
        return call_callbacks()
    with own.visit.lock:
        if not own.visit.tab.other_table:
            call_callbacks()


def forget_current(signing_out: bool = False) -> None:
    """Drop this visitor's tables, results, uploads, downloads and widget values, in every tab."""
    session = internals.Session()
    with _lock:
        if own := _connections.get(session.id):
            _keeper().end(own.key)
            for each in [each for each in _connections.values() if each.key == own.key]:
                if each is not own:
                    if signing_out:
                        each.session.sign_out()
                    _on_event_loop(each.session.send_home)
                if signing_out:
                    _leave(each)
    session.empty()
    process.free_memory_soon()


def start_sweeping(loop: asyncio.AbstractEventLoop) -> None:
    """From now on, look over the tabs and visits every second. `loop` is the server's."""
    global _loop
    _loop = loop
    threading.Thread(target=_sweep_for_ever, name="sweeper", daemon=True).start()


def _sweep_for_ever() -> None:
    while True:
        time.sleep(_SWEEP_SECONDS)
        try:
            if _keeper.cache_info().currsize:  # somebody has come
                _sweep(time.monotonic())
        except Exception:  # or no visit would ever end again
            _LOG.exception("Looking for absent visitors failed")


def _sweep(now: float) -> None:
    """Redraw tabs that are behind, end visits past their limits, and drop tabs that are gone."""
    with _lock:
        # The page asks for a new sign-in. The work is kept, as for anyone who is away.
        for each in [each for each in _connections.values() if each.admission.lapsed]:
            _leave(each)
            _on_event_loop(each.session.send_home if each.session.connected else each.session.close)
        here = [each for each in _connections.values() if each.session.connected]
    for each in here:
        each.last_seen = now
        if (tab := each.visit.tabs.get(each.session.id)) and tab.behind:
            _on_event_loop(each.session.redraw)
    ended = _keeper().sweep({each.key for each in here})
    # Just short of Streamlit's own limit, after which it keeps a session that none can close.
    patience = st.get_option("server.disconnectedSessionTTL") - 3 * _SWEEP_SECONDS
    with _lock:
        away = [each for each in _connections.values() if not each.session.connected]
        gone = [each for each in away if each.key in ended or now - each.last_seen > patience]
        for each in gone:
            _leave(each)
            _on_event_loop(each.session.close)
    if ended or gone:
        process.free_memory_soon()


def _leave(connection: _Connection) -> None:
    del _connections[connection.session.id]
    connection.visit.tabs.pop(connection.session.id, None)
    if not connection.lasting:
        _keeper().end(connection.key)


def _on_event_loop(act: Callable[[], None]) -> None:
    if _loop is not None:
        with contextlib.suppress(RuntimeError):  # the loop has closed: the server is stopping
            _loop.call_soon_threadsafe(act)


@functools.cache
def _keeper() -> Keeper:
    """Made for the first visitor, whose page has checked the limits."""
    return Keeper(Limits.from_environment())
