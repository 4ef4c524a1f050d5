"""Streamlit's session for one browser tab: emptying it, redrawing it, and guarding its callbacks.

Streamlit drops a closed tab's state only when another tab closes later, and never drops a
widget's options and callbacks. It has no public way to do any of this, so this module reaches in.
"""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from streamlit import runtime
from streamlit.proto.ClientState_pb2 import ClientState
from streamlit.runtime.fragment import FragmentStorage
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState


@dataclass(frozen=True, eq=False, repr=False)
class Session:
    """Every place in Streamlit that holds something of one tab's."""

    id: str
    widgets: SessionState
    fragments: FragmentStorage
    server: Any

    @property
    def connected(self) -> bool:
        return bool(self.server.is_active_session(self.id))

    def empty(self) -> None:
        """Drop its uploads, downloads and widget values."""
        self.widgets.clear()
        self.widgets._new_widget_state.widget_metadata.clear()
        self.fragments.clear()
        self.server.uploaded_file_mgr.remove_session_files(self.id)
        self.server.dataframe_source_mgr.clear_all_for_session(self.id)
        self.server.media_file_mgr.clear_session_refs(self.id)
        self.server.media_file_mgr.clear_session_refs(holder(self.id))
        # A download outlives the first pass, in case a browser is still fetching it.
        self.server.media_file_mgr.remove_orphaned_files()
        self.server.media_file_mgr.remove_orphaned_files()

    def close(self) -> None:
        """Empty it and, unless the tab has come back, have Streamlit let go of it."""
        self.empty()

        def close() -> None:
            manager = self.server._session_mgr
            with manager._storage_lock:
                manager._session_storage._cache.expire()
            if not self.connected:
                manager.close_session(self.id)

        self._on_event_loop(close)

    def redraw(self) -> None:
        """Run its page again, unless it is running now."""

        def redraw() -> None:
            if (live := self._live()) and live._scriptrunner is None:
                live.request_rerun(live._client_state)

        self._on_event_loop(redraw)

    def send_home(self) -> None:
        """Stop whatever it is drawing, empty it, and show the first page."""

        def send() -> None:
            live = self._live()
            if live:
                live.request_script_stop()
            self.empty()
            if live:
                home = live._pages_manager.main_script_hash
                live.request_rerun(ClientState(page_script_hash=home))

        self._on_event_loop(send)

    def sign_out(self) -> None:
        """A session otherwise keeps the user that it connected as."""
        self.server.clear_user_info_for_session(self.id)

    def _live(self) -> Any:
        info = self.server._session_mgr.get_active_session_info(self.id)
        return info and info.session

    def _on_event_loop(self, act: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed: the server is stopping
            self.server._get_async_objs().eventloop.call_soon_threadsafe(act)


def current() -> Session:
    context = get_script_run_ctx()
    assert context is not None, "only a page's own thread has a session"
    state = context.session_state._state
    return Session(context.session_id, state, context.fragment_storage, runtime.get_instance())


def current_id() -> str | None:
    context = get_script_run_ctx(suppress_warning=True)
    return context.session_id if context else None


def holder(session_id: str) -> str:
    """What holds a session's built downloads. Its own references are cleared at every rerun."""
    return f"{session_id}/built"


def came_by_history() -> bool:
    """Whether Back or Forward started this script run."""
    context = get_script_run_ctx()
    return context is not None and context.is_history_navigation


@functools.cache
def guard_callbacks(guard: Callable[[SessionState, Callable[[], None]], None]) -> None:
    """Let `guard` make the call to a session's callbacks, which come before any page's code."""
    call = SessionState._call_callbacks

    def guarded(state: SessionState, **options: Any) -> None:
        guard(state, lambda: call(state, **options))

    SessionState._call_callbacks = guarded  # type: ignore[method-assign, assignment]
