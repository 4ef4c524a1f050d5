"""What the dashboard adds to Streamlit's server: its start, its routes, and a guard in front."""

import asyncio
import gc
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from importlib import import_module, resources
from pkgutil import walk_packages
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection, Request
from starlette.responses import (
    FileResponse,
    JSONResponse,
    PlainTextResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import eel_app
from eel_app.server import access, internals, process, provider, visitors
from eel_app.server.browsers import Browser, new_cookie
from eel_core import warm_up

_BYTES = "application/octet-stream"
_NOT_CACHED = {"Cache-Control": "no-store"}
_REFUSAL = "This address is not for this browser, or its sign-in has ended. Reload the dashboard."
_OTHER_NAME = """\
The EEL dashboard is running, but not under the name in your address bar.

It may hold patients' data, so it answers only to localhost and to names that it was given.
On the computer that runs it, open it as localhost.

To serve other computers, whoever runs it can start it in one of three ways:

  eel app --name NAME --demo             anyone may come; examples only, and no uploads
  eel app --name NAME                    once sign-in is set up in secrets.toml
  eel app --name NAME --proxy-signs-in   behind a proxy that signs people in

Add --host 0.0.0.0, unless visitors come through a proxy on the same computer.
The manual's page docs/guides/hosting.md has the steps, also for "streamlit run".
"""


@asynccontextmanager
async def _lifespan(app: object) -> AsyncIterator[None]:
    process.use_one_heap()
    process.withhold_messages()
    internals.patch(visitors.one_tab_at_a_time, provider.with_identity)
    # Pages run in threads, and two that import a package at once can see it half made.
    for module in walk_packages(eel_app.__path__, "eel_app."):
        import_module(module.name)
    gc.freeze()  # later collections skip the libraries' objects, and so take no noticeable time
    threading.Thread(target=warm_up, name="warm-up", daemon=True).start()
    visitors.start_sweeping(asyncio.get_running_loop())
    yield


class Guard:
    """Gives each browser its cookie, and takes a tab's uploads from that tab's visitor alone.

    Under a name that is not served, Streamlit refuses the connection and leaves the page blank.
    This says why.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, app, cookie = HTTPConnection(scope), self._app, None
        is_page = "text/html" in request.headers.get("Accept", "")
        # A page makes the health check before it connects. The page's own request will not do:
        # after a link from another site it carries no strict cookie, and would get a new one.
        if scope["path"].endswith("/_stcore/health"):
            cookie = new_cookie(request)
        elif scope["method"] in ("PUT", "DELETE"):  # only uploads, at .../SESSION/FILE
            session_id = scope["path"].rpartition("/")[0].rpartition("/")[2]
            if access.is_demo():
                app = _refusal(access.DEMO_REFUSAL)
            elif visitors.tab_for(_browser(request), visitors.public_id(session_id)) is None:
                app = _refusal()
        elif is_page and not internals.serves(request.headers.get("Host")):
            app = _refusal(_OTHER_NAME)

        async def send_with_cookie(message: Message) -> None:
            if cookie and message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.append("Set-Cookie", cookie)
                headers.update(_NOT_CACHED)
            await send(message)

        await app(scope, receive, send_with_cookie)


async def _download(request: Request) -> Response:
    """Build a file that a tab offers. Streamlit's own downloads go to whoever has the address."""
    tab = visitors.tab_for(_browser(request), request.path_params["tab"])
    if tab is None or (file := tab.downloads.get(request.path_params["key"])) is None:
        return _refusal()
    name, build = file

    def content() -> Iterator[bytes | str]:
        yield b""  # sends the headers, so that the browser shows the download while it is built
        yield build()

    headers = {"Content-Disposition": f'attachment; filename="{name}"', **_NOT_CACHED}
    return StreamingResponse(content(), headers=headers, media_type=_BYTES)


async def _progress(request: Request) -> Response:
    asked = request.path_params
    news = visitors.news_for(_browser(request), asked["tab"], asked["run"])
    return JSONResponse(news, headers=_NOT_CACHED)


async def _plotly(request: Request) -> Response:
    """Its address has the version in it. Compressing it would take longer than sending it."""
    headers = {"Cache-Control": "max-age=31536000, immutable", "Content-Encoding": "identity"}
    script = resources.files("plotly") / "package_data" / "plotly.min.js"
    return FileResponse(str(script), headers=headers, media_type="text/javascript")


def _browser(request: HTTPConnection) -> Browser:
    return Browser(request.cookies, request.headers)


def _refusal(why: str = _REFUSAL) -> Response:
    return PlainTextResponse(why, 403, _NOT_CACHED)


APP_OPTIONS: dict[str, Any] = {
    "lifespan": _lifespan,
    "middleware": [Middleware(Guard)],
    # `base` is Streamlit's server.baseUrlPath, if one is set.
    "routes": [
        Route("/{base:path}download/{tab}/{key}", _download),
        Route("/{base:path}progress/{tab}/{run}", _progress),
        Route("/{base:path}plotly-{version}.js", _plotly),
    ],
}
