"""Who is here, and letting go of the data of those who have left or asked to be forgotten.

Streamlit drops a closed tab's state only when another tab closes later, so a thread here does it
on time.
"""

import ctypes
import gc
import sys
import threading
import time
from dataclasses import dataclass
from typing import Any

import pyarrow
import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from eel_app.state import Visit

_KEY = "visit"
_SWEEP_SECONDS = 2.0
_RUN_GRACE_SECONDS = 15.0


@dataclass
class _Visitor:
    visit: Visit
    last_seen: float


_visitors: dict[str, _Visitor] = {}


def current() -> Visit:
    """The visit of whoever this script run is for."""
    if _KEY not in st.session_state:
        st.session_state[_KEY] = Visit()
    visit: Visit = st.session_state[_KEY]
    context = get_script_run_ctx()
    if context is not None and runtime.exists():
        _visitors[context.session_id] = _Visitor(visit, time.monotonic())
        _start_sweeping()
    return visit


def forget_current() -> None:
    """Drop this visitor's tables, results, uploads, downloads and widget values."""
    current().clear()
    st.session_state.clear()
    context = get_script_run_ctx()
    if context is not None and runtime.exists():
        _drop_files(context.session_id)
    _return_memory()


@st.cache_resource(show_spinner=False)
def _start_sweeping() -> None:
    threading.Thread(target=_sweep_for_ever, name="sweeper", daemon=True).start()


def _sweep_for_ever() -> None:
    while True:
        time.sleep(_SWEEP_SECONDS)
        if runtime.exists() and _sweep(time.monotonic()):
            _return_memory()


def _sweep(now: float) -> bool:
    """Stop the runs of absent visitors, and forget those who can no longer reconnect."""
    patience = st.get_option("server.disconnectedSessionTTL")
    forgot = False
    for session, visitor in list(_visitors.items()):
        if runtime.get_instance().is_active_session(session):
            visitor.last_seen = now
        elif now - visitor.last_seen > patience + 2 * _SWEEP_SECONDS:
            visitor.visit.clear()
            _drop_expired_sessions()
            _drop_files(session)
            del _visitors[session]
            forgot = True
        elif now - visitor.last_seen > _RUN_GRACE_SECONDS:
            for run in list(visitor.visit.runs.values()):
                if run.active:
                    run.cancel()
    return forgot


def _drop_expired_sessions() -> None:
    """Widget callbacks and fragments hold results too. Streamlit has no public call for this."""
    sessions: Any = runtime.get_instance()._session_mgr
    with sessions._storage_lock:
        sessions._session_storage._cache.expire()


def _drop_files(session: str) -> None:
    server = runtime.get_instance()
    server.uploaded_file_mgr.remove_session_files(session)
    server.dataframe_source_mgr.clear_all_for_session(session)
    server.media_file_mgr.clear_session_refs(session)
    # A download outlives the first pass, in case a browser is still fetching it.
    server.media_file_mgr.remove_orphaned_files()
    server.media_file_mgr.remove_orphaned_files()


def _return_memory() -> None:
    """Hand freed memory back to the system, which allocators otherwise keep for reuse."""
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
