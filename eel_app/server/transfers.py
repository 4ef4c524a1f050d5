"""Downloads and uploads, which pass outside any page: each is for its own visitor alone.

Streamlit gives a download to whoever has its address, and takes an upload for any open session.
Under `streamlit run` its routes are made before any of our code runs, so the check is put on
their class.
"""

import asyncio
import functools
import json
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send
from streamlit.runtime import memory_media_file_storage
from streamlit.runtime.backend_operation_handler import DeferredFileHandler
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.web.server.starlette.starlette_routes import _ROUTE_MEDIA, _ROUTE_UPLOAD_FILE
from streamlit.web.server.starlette.starlette_server_config import USER_COOKIE_NAME
from streamlit.web.server.starlette.starlette_websocket import _get_signed_cookie_with_chunks

from eel_app.server import access, sessions, visitors
from eel_app.server.browsers import Visitor
from eel_core.basics.errors import InputError

_REFUSAL = "This address is not for this browser, or its sign-in has ended. Reload the dashboard."
_HELD_SECONDS = 60.0


@dataclass(frozen=True)
class _Click:
    """A click on a button whose file is then built, on no page's thread.

    Streamlit gives that file no owner, and so deletes it once any two pages have been drawn,
    which on a busy server is before the browser has fetched it.
    """

    files: MediaFileManager
    session_id: str
    id: str

    def hold(self, file_id: str) -> None:
        """The caller has the manager's lock."""
        self.files._files_by_session_and_coord[sessions.holder(self.session_id)][self.id] = file_id

    def release(self) -> None:
        with self.files._lock:
            held = self.files._files_by_session_and_coord.get(sessions.holder(self.session_id), {})
            held.pop(self.id, None)


_click: ContextVar[_Click | None] = ContextVar("click", default=None)

_handle_request = Route.handle
_handle_click = DeferredFileHandler.handle
_content_id = memory_media_file_storage._calculate_file_id


@functools.cache
def guard() -> None:
    Route.handle = _checked  # type: ignore[method-assign, assignment]
    DeferredFileHandler.handle = _build_download  # type: ignore[method-assign, assignment]
    vars(memory_media_file_storage).update(_calculate_file_id=_marked_id)


def _marked_id(data: bytes, mimetype: str, filename: str | None = None) -> str:
    """Streamlit's id follows from the contents, so two visitors could share one."""
    click = _click.get()
    mark = visitors.mark_of(click.session_id if click else sessions.current_id())
    file_id = f"{mark or 'nobody'}-{_content_id(data, mimetype, filename)}"
    if click:
        click.hold(file_id)
    return file_id


async def _build_download(handler: DeferredFileHandler, request: Any, session_id: str) -> Any:
    click = _Click(handler._get_media_file_mgr(), session_id, request.request_id)
    _click.set(click)  # each click is a task, with a context of its own
    response = await _handle_click(handler, request, session_id)
    asyncio.get_running_loop().call_later(_HELD_SECONDS, click.release)
    return response


async def _checked(route: Route, scope: Scope, receive: Receive, send: Send) -> None:
    """A refused upload is not read."""
    is_upload = route.path.endswith(_ROUTE_UPLOAD_FILE)
    if not (is_upload or route.path.endswith(_ROUTE_MEDIA)) or route.methods == {"OPTIONS"}:
        return await _handle_request(route, scope, receive, send)

    async def send_uncached(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message)["Cache-Control"] = "no-store"
        await send(message)

    request = HTTPConnection(scope)
    if is_upload:
        session_id = request.path_params["session_id"]
    else:
        session_id = visitors.session_marked(request.path_params["file_id"].partition("-")[0])
    caller = _caller(request)
    if caller is not None and visitors.is_seated(caller, session_id):
        return await _handle_request(route, scope, receive, send_uncached)
    return await PlainTextResponse(_REFUSAL, 403)(scope, receive, send_uncached)


def _caller(request: HTTPConnection) -> Visitor | None:
    """None for anyone whom a page would turn away."""
    try:
        sign_in = access.configured_sign_in()
    except InputError:
        return None
    admission: access.Admission | None = access.Admission()
    if sign_in is not None:
        claims = _get_signed_cookie_with_chunks(request.cookies, USER_COOKIE_NAME)
        admission = sign_in.admission(json.loads(claims) if claims else {})
    if admission is None or admission.lapsed:
        return None
    return Visitor.of(request.cookies, request.headers, admission.user, access.proxy_signs_in())
