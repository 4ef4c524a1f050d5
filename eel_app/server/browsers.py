"""Knowing a browser again, by a random cookie that the server gave it."""

import hashlib
import re
import secrets
from collections.abc import Mapping

from starlette.requests import HTTPConnection

from eel_app.server import access
from eel_app.server.internals import SIGN_IN_COOKIES

_COOKIE = "eel_browser"
# The prefix stops another site of the same domain from planting a value that it knows.
_SECURE_COOKIE = f"__Host-{_COOKIE}"
_TOKEN = re.compile("[0-9a-f]{64}")
_USER_HEADERS = (
    "X-Forwarded-User",
    "X-Forwarded-Email",
    "X-Auth-Request-User",
    "X-Auth-Request-Email",
    "Remote-User",
)


class Browser:
    """What a request says about where it comes from."""

    def __init__(self, cookies: Mapping[str, str], headers: Mapping[str, str]) -> None:
        token = str(cookies.get(_SECURE_COOKIE) or cookies.get(_COOKIE))
        self._token = token if _TOKEN.fullmatch(token) else None
        trusted = _USER_HEADERS if access.proxy_signs_in() else ()
        self._proxy_names = tuple(headers.get(header, "") for header in trusted)
        self.sign_in = {name: cookies[name] for name in cookies if name.startswith(SIGN_IN_COOKIES)}

    def key(self, user: str | None) -> str | None:
        """What this user's visit is kept under. None if the browser or the user is unknown."""
        unnamed = self._proxy_names and user is None and not any(self._proxy_names)
        if self._token is None or unnamed:
            return None
        return hashlib.sha256(repr((self._token, user, self._proxy_names)).encode()).hexdigest()

    def is_also(self, caller: "Browser") -> bool:
        """Whether a later request is this browser's, as far as it can be told from others.

        A proxy may name its user on the WebSocket alone.
        """
        names = zip(self._proxy_names, caller._proxy_names, strict=True)
        same = self._token is None or secrets.compare_digest(self._token, caller._token or "")
        return same and all(own == other for own, other in names if own and other)


def new_cookie(request: HTTPConnection) -> str | None:
    """A Set-Cookie header, if the browser has no cookie yet. Closing the browser ends it."""
    if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        return None
    schemes = (request.scope["scheme"], *map(request.headers.get, ("X-Forwarded-Proto", "Referer")))
    secure = any(scheme and scheme.startswith("https") for scheme in schemes)
    name = _SECURE_COOKIE if secure else _COOKIE
    if _TOKEN.fullmatch(request.cookies.get(name, "")):
        return None
    flags = "Path=/; HttpOnly; SameSite=Strict" + ("; Secure" if secure else "")
    return f"{name}={secrets.token_hex(32)}; {flags}"
