"""Knowing a browser again, by a random cookie that the server gave it."""

import hashlib
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from streamlit.web.server.starlette import starlette_app
from streamlit.web.server.starlette.starlette_app_utils import decode_xsrf_token_string
from streamlit.web.server.starlette.starlette_server_config import XSRF_COOKIE_NAME

COOKIE = "eel_browser"
SECURE_COOKIE = f"__Host-{COOKIE}"
"""The prefix stops another site of the same domain from planting a value that it knows."""
USER_HEADERS = (
    "X-Forwarded-User",
    "X-Forwarded-Email",
    "X-Auth-Request-User",
    "X-Auth-Request-Email",
    "Remote-User",
)
_TOKEN = re.compile("[0-9a-f]{64}")
_SHORTEST_XSRF_BYTES = 16
_streamlit_middleware = starlette_app.create_streamlit_middleware


def issue_cookies() -> None:
    """Add `Issuer` to the server, which must not have started yet."""
    vars(starlette_app).update(
        create_streamlit_middleware=lambda: [*_streamlit_middleware(), Middleware(Issuer)]
    )


class Issuer:
    """Sets the cookie on the health check, which a page makes before it connects.

    The page's own request will not do: after a link from another site it carries no strict
    cookie, and the browser's would be replaced.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_check = scope["type"] == "http" and scope["path"].endswith("/_stcore/health")
        cookie = _new_cookie(HTTPConnection(scope)) if is_check else None

        async def send_with_cookie(message: Message) -> None:
            if cookie and message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.append("Set-Cookie", cookie)
                headers["Cache-Control"] = "no-store"
            await send(message)

        await self._app(scope, receive, send_with_cookie if cookie else send)


@dataclass(frozen=True, repr=False)
class Visitor:
    """Whom a request comes from."""

    browser: str | None
    user: str | None
    proxy_names: tuple[str, ...]
    """What each of `USER_HEADERS` says, behind a proxy that signs visitors in."""

    @classmethod
    def of(
        cls, cookies: Mapping[str, str], headers: Mapping[str, str], user: str | None, proxied: bool
    ) -> "Visitor":
        names = tuple(headers.get(header, "") for header in USER_HEADERS) if proxied else ()
        return cls(_browser(cookies), user, names)

    @property
    def key(self) -> str | None:
        """What their visit is kept under. None if the browser or the user is unknown."""
        unnamed = self.proxy_names and self.user is None and not any(self.proxy_names)
        if self.browser is None or unnamed:
            return None
        return hashlib.sha256(
            repr((self.browser, self.user, self.proxy_names)).encode()
        ).hexdigest()

    def is_also(self, caller: "Visitor") -> bool:
        """Whether a request for a file is this visitor's, as far as they can be told from others.

        A proxy may name its user on the WebSocket alone.
        """
        names = zip(self.proxy_names, caller.proxy_names, strict=True)
        return (
            self.user == caller.user
            and (self.browser is None or secrets.compare_digest(self.browser, caller.browser or ""))
            and all(own == other for own, other in names if own and other)
        )


def _browser(cookies: Mapping[str, str]) -> str | None:
    if starlette_app.create_streamlit_middleware is not _streamlit_middleware:
        token = cookies.get(SECURE_COOKIE) or cookies.get(COOKIE, "")
        return token if _TOKEN.fullmatch(token) else None
    # `streamlit run` starts the server before any of our code. Streamlit's own cookie is random
    # too, and the token inside it stays while its mask changes.
    xsrf, _ = decode_xsrf_token_string(cookies.get(XSRF_COOKIE_NAME, ""))
    return xsrf.hex() if xsrf and len(xsrf) >= _SHORTEST_XSRF_BYTES else None


def _new_cookie(request: HTTPConnection) -> str | None:
    """It has no expiry date, so closing the browser ends it."""
    if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        return None
    schemes = (request.scope["scheme"], *map(request.headers.get, ("X-Forwarded-Proto", "Referer")))
    secure = any(scheme and scheme.startswith("https") for scheme in schemes)
    name = SECURE_COOKIE if secure else COOKIE
    if _TOKEN.fullmatch(request.cookies.get(name, "")):
        return None
    flags = "Path=/; HttpOnly; SameSite=Strict" + ("; Secure" if secure else "")
    return f"{name}={secrets.token_hex(32)}; {flags}"
