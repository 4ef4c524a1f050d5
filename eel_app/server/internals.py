"""All use of Streamlit, Starlette and Authlib beyond their documented interfaces.

Streamlit drops a closed tab's state only when another tab closes later, never drops a widget's
options and callbacks, and cannot redraw one tab from another. tests/app/server/test_internals.py
names whatever a new release has moved.
"""

import sys
import warnings
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from starlette.formparsers import MultiPartParser
from streamlit import net_util, runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState
from streamlit.typing import UploadedFile
from streamlit.web.server.starlette.starlette_websocket import is_host_allowed

with warnings.catch_warnings(record=True):  # of its choice of HTTP library, at every start
    from authlib.integrations.starlette_client import StarletteOAuth2App

SIGN_IN_COOKIES = "_streamlit_user"
"""How the names of the cookies that hold a sign-in begin."""

_call_callbacks = SessionState._call_callbacks
_get_tokens = StarletteOAuth2App.authorize_access_token


def patch(
    around_callbacks: Callable[[Callable[[], None]], None],
    around_sign_in: Callable[[Any, Awaitable[Any]], Awaitable[Any]],
) -> None:
    """Make the four changes for which there is no setting."""

    def call_callbacks(state: SessionState, **options: Any) -> None:
        around_callbacks(lambda: _call_callbacks(state, **options))

    async def get_tokens(client: Any, *request: Any, **options: Any) -> Any:
        return await around_sign_in(client, _get_tokens(client, *request, **options))

    for owner, name, replacement in (
        # Above this size an upload would pass through a temporary file. Streamlit bounds the size.
        (MultiPartParser, "spool_max_size", sys.maxsize),
        # A connection from another origin makes Streamlit ask a public service for its own address.
        (net_util, "get_external_ip", lambda: None),
        (net_util, "get_internal_ip", lambda: None),
        # A widget's callbacks run before any page's code could check that they still apply.
        (SessionState, "_call_callbacks", call_callbacks),
        # Streamlit keeps the ID token's claims, and no others.
        (StarletteOAuth2App, "authorize_access_token", get_tokens),
    ):
        getattr(owner, name)  # if it has moved, the server must not start without this protection
        setattr(owner, name, replacement)


class Session:
    """What Streamlit holds for the browser tab whose page this thread is running.

    `redraw`, `send_home` and `close` must be called on the server's event loop.
    """

    def __init__(self) -> None:
        context = _context()
        self.id: str = context.session_id
        self.state = context.session_state._state
        self._fragments = context.fragment_storage
        self._server = runtime.get_instance()

    @property
    def connected(self) -> bool:
        return self._server.is_active_session(self.id)

    def empty(self) -> None:
        """Drop its uploads, tables on show and widget values."""
        self.state.clear()
        self.state._new_widget_state.widget_metadata.clear()
        self._fragments.clear()
        self._server.uploaded_file_mgr.remove_session_files(self.id)
        self._server.dataframe_source_mgr.clear_all_for_session(self.id)

    def redraw(self) -> None:
        """Run its page again, unless it is running now."""
        if (live := self._server.get_app_session(self.id)) and live._scriptrunner is None:
            live.request_rerun(live._client_state)

    def send_home(self) -> None:
        """Stop whatever it is drawing, empty it, and show the first page."""
        if live := self._server.get_app_session(self.id):
            live.request_script_stop()
        self.empty()
        if live:
            live.request_rerun(None)

    def close(self) -> None:
        """Empty it and, unless the tab has come back, have Streamlit let go of it."""
        self.empty()
        if not self.connected:
            self._server.close_session(self.id)

    def sign_out(self) -> None:
        """A session otherwise keeps the user that it connected as."""
        self._server.clear_user_info_for_session(self.id)


def serves(host: str | None) -> bool:
    """Whether a page that was asked for with this Host header will be let connect."""
    return is_host_allowed(host)


def session_id() -> str | None:
    """None on a thread that runs no page."""
    context = get_script_run_ctx(suppress_warning=True)
    return context.session_id if context else None


def came_by_history() -> bool:
    """Whether Back or Forward started this run of the page."""
    return bool(_context().is_history_navigation)


def let_go(files: Iterable[UploadedFile]) -> None:
    """Drop uploads that have been read. Streamlit would keep them until the tab closes."""
    for file in files:
        _context().uploaded_file_mgr.remove_file(session_id(), file.file_id)


def _context() -> Any:
    return get_script_run_ctx()
