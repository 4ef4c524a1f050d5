"""Which visit each tab belongs to, and letting go of those who have left or ask to be forgotten."""

import functools
import logging
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st

from eel_app.server import access, browsers, memory, sessions
from eel_app.server.access import Limits
from eel_app.server.keeping import Keeper
from eel_app.visit.state import Visit

_SWEEP_SECONDS = 1.0
_WITHOUT_SIGN_IN = access.Admission()
_LOG = logging.getLogger(__name__)


@dataclass(eq=False, repr=False)
class _Seat:
    """One tab's place at a visit."""

    session: sessions.Session
    key: str
    known: bool
    """Whether the key is its browser's. If not, no other tab can have it."""
    visit: Visit
    last_seen: float
    visitor: browsers.Visitor
    admission: access.Admission
    mark: str
    """Begins the address of each of its downloads. The session's id is too secret for that."""


_seats: dict[str, _Seat] = {}
_lock = threading.RLock()


def current(admission: access.Admission = _WITHOUT_SIGN_IN) -> Visit:
    """The visit of whoever this script run is for."""
    session, keeper = sessions.current(), _keeper()
    proxied = access.proxy_signs_in()
    visitor = browsers.Visitor.of(_cookies(), st.context.headers, admission.user, proxied)
    browser = visitor.key
    with _lock:
        seat = _seat_of(session.widgets)
        if seat and browser not in (None, seat.key):
            # The session has reconnected as somebody else.
            _leave(seat)
            session.empty()
            seat = None
        key = seat.key if seat else browser or secrets.token_hex()
        visit = keeper.enter(key)
        known = seat.known if seat else browser is not None
        mark = seat.mark if seat else secrets.token_hex(16)
        _seats[session.id] = _Seat(
            session, key, known, visit, time.monotonic(), visitor, admission, mark
        )
        visit.calling_tab = sessions.current_id
        if session.id not in visit.tabs:
            visit.tabs[session.id] = visit.last_tab.successor()
        visit.last_tab = visit.tabs[session.id]
    st.session_state["visit"] = visit
    return visit


def idle_time() -> str | None:
    """How long this visit outlasts its tabs, in words. None if a reload would lose it."""
    seat = _seat_of(sessions.current().widgets)
    return _keeper().limits.idle_time if seat and seat.known else None


def mark_of(session_id: str | None) -> str | None:
    seat = _seats.get(session_id or "")
    return seat.mark if seat else None


def session_marked(mark: str) -> str | None:
    # The event loop asks, and must not wait for the lock.
    return next((at for at, seat in _seats.copy().items() if seat.mark == mark), None)


def is_seated(caller: browsers.Visitor, session_id: str | None) -> bool:
    """Whether that tab has been let in, and is the caller's."""
    seat = _seats.get(session_id or "")
    return seat is not None and not seat.admission.lapsed and seat.visitor.is_also(caller)


def forget_current(signing_out: bool = False) -> None:
    """Drop this visitor's tables, results, uploads, downloads and widget values, in every tab."""
    session = sessions.current()
    with _lock:
        if own := _seat_of(session.widgets):
            _keeper().end(own.key)
            for seat in _seats_at(own.key):
                if seat is not own:
                    if signing_out:
                        seat.session.sign_out()
                    seat.session.send_home()
                if signing_out:
                    _leave(seat)
    session.empty()
    memory.return_soon()


def _cookies() -> dict[str, str]:
    return {name: value for name, value in st.context.cookies.items() if isinstance(value, str)}


def _seat_of(widgets: object) -> _Seat | None:
    seat = _seats.get(sessions.current_id() or "")
    return seat if seat and seat.session.widgets is widgets else None


def _seats_at(key: str) -> list[_Seat]:
    return [seat for seat in _seats.values() if seat.key == key]


def _leave(seat: _Seat) -> None:
    del _seats[seat.session.id]
    seat.visit.tabs.pop(seat.session.id, None)
    if not seat.known:
        _keeper().end(seat.key)


def _one_tab_at_a_time(widgets: object, call_callbacks: Callable[[], None]) -> None:
    """A control that was drawn for another table changes nothing."""
    if (seat := _seat_of(widgets)) is None:
        call_callbacks()
        return
    with seat.visit.lock:
        if not seat.visit.tab.other_table:
            call_callbacks()


def _keeper() -> Keeper:
    with _lock:
        return _started_keeper()


@functools.cache
def _started_keeper() -> Keeper:
    keeper = Keeper(Limits.from_environment())
    sessions.guard_callbacks(_one_tab_at_a_time)
    threading.Thread(target=_sweep_for_ever, args=(keeper,), name="sweeper", daemon=True).start()
    return keeper


def _sweep_for_ever(keeper: Keeper) -> None:
    while True:
        time.sleep(_SWEEP_SECONDS)
        try:
            _close_lapsed_tabs()
            _sweep(keeper, time.monotonic())
        except Exception:  # or no visit would ever end again
            _LOG.exception("Looking for absent visitors failed")


def _close_lapsed_tabs() -> None:
    """Their pages ask for a new sign-in. The work is kept, as for anyone who is away."""
    with _lock:
        for seat in [seat for seat in _seats.values() if seat.admission.lapsed]:
            _leave(seat)
            if seat.session.connected:
                seat.session.send_home()
            else:
                seat.session.close()


def _sweep(keeper: Keeper, now: float) -> None:
    """Redraw tabs that are behind, end visits past their limits, and drop tabs that are gone."""
    with _lock:
        here = [seat for seat in _seats.values() if seat.session.connected]
    for seat in here:
        seat.last_seen = now
        if (tab := seat.visit.tabs.get(seat.session.id)) and tab.behind:
            seat.session.redraw()
    ended = keeper.sweep({seat.key for seat in here})
    patience = st.get_option("server.disconnectedSessionTTL") + _SWEEP_SECONDS
    with _lock:
        gone = [
            seat
            for seat in _seats.values()
            if not seat.session.connected and (seat.key in ended or now - seat.last_seen > patience)
        ]
        for seat in gone:
            _leave(seat)
            seat.session.close()
    if ended or gone:
        memory.return_soon()
