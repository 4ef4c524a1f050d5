"""Who is here, and letting go of the data of those who have left or asked to be forgotten.

Streamlit drops a closed tab's state only when another tab closes later, and never drops a
widget's options and callbacks. It has no public way to do either, so this module reaches inside.
"""

import functools
import threading
import time
from dataclasses import dataclass
from typing import Any

import streamlit as st
from streamlit import runtime
from streamlit.runtime.fragment import FragmentStorage
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState

from eel_app.server import memory
from eel_app.visit.state import Visit

_KEY = "visit"
_SWEEP_SECONDS = 2.0
_RUN_GRACE_SECONDS = 15.0


@dataclass
class _Visitor:
    """Every place in the server that holds something of one browser tab's."""

    session: str
    visit: Visit
    widgets: SessionState
    fragments: FragmentStorage
    last_seen: float

    def forget(self) -> None:
        self.visit.clear()
        self.widgets.clear()
        self.widgets._new_widget_state.widget_metadata.clear()
        self.fragments.clear()
        server = runtime.get_instance()
        server.uploaded_file_mgr.remove_session_files(self.session)
        server.dataframe_source_mgr.clear_all_for_session(self.session)
        server.media_file_mgr.clear_session_refs(self.session)
        # A download outlives the first pass, in case a browser is still fetching it.
        server.media_file_mgr.remove_orphaned_files()
        server.media_file_mgr.remove_orphaned_files()
        memory.return_soon()


_visitors: dict[str, _Visitor] = {}


def current() -> Visit:
    """The visit of whoever this script run is for."""
    return _current_visitor().visit


def forget_current() -> None:
    """Drop this visitor's tables, results, uploads, downloads and widget values."""
    _current_visitor().forget()


def _current_visitor() -> _Visitor:
    context = get_script_run_ctx()
    assert context is not None, "only a page's own thread has a visitor"
    if _KEY not in st.session_state:
        st.session_state[_KEY] = Visit()
    visitor = _visitors[context.session_id] = _Visitor(
        session=context.session_id,
        visit=st.session_state[_KEY],
        widgets=context.session_state._state,
        fragments=context.fragment_storage,
        last_seen=time.monotonic(),
    )
    _start_sweeping()
    return visitor


@functools.cache
def _start_sweeping() -> None:
    server = runtime.get_instance()
    threading.Thread(target=_sweep_for_ever, args=(server,), name="sweeper", daemon=True).start()


def _sweep_for_ever(server: runtime.Runtime) -> None:
    while True:
        time.sleep(_SWEEP_SECONDS)
        _sweep(server, time.monotonic())


def _sweep(server: runtime.Runtime, now: float) -> None:
    """Stop the runs of absent visitors, and forget those who can no longer reconnect."""
    patience = st.get_option("server.disconnectedSessionTTL") + 2 * _SWEEP_SECONDS
    for visitor in list(_visitors.values()):
        if server.is_active_session(visitor.session):
            visitor.last_seen = now
        elif now - visitor.last_seen > patience:
            _visitors.pop(visitor.session).forget()
            _drop_expired_sessions(server)
        elif now - visitor.last_seen > _RUN_GRACE_SECONDS:
            for run in list(visitor.visit.runs.values()):
                if run.active:
                    run.cancel()


def _drop_expired_sessions(server: runtime.Runtime) -> None:
    sessions: Any = server._session_mgr
    with sessions._storage_lock:
        sessions._session_storage._cache.expire()
