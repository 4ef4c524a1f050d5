"""How a browser and its user are told from every other."""

import pytest
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from streamlit.web.server.starlette import starlette_app
from streamlit.web.server.starlette.starlette_app_utils import generate_xsrf_token_string

from eel_app.server import browsers
from eel_app.server.browsers import COOKIE, SECURE_COOKIE, Visitor

ONE, OTHER = {COOKIE: "a" * 64}, {COOKIE: "b" * 64}


def visit_key(cookies, headers, user, proxied):
    return Visitor.of(cookies, headers, user, proxied).key


@pytest.fixture
def issuing(monkeypatch):
    """As under `eel app`."""
    monkeypatch.setattr(starlette_app, "create_streamlit_middleware", None)
    browsers.issue_cookies()


def answer_to(path="/_stcore/health", scheme="http", **headers):
    """The headers of the response, through the issuer."""
    sent = []

    async def send(message):
        sent.append(message)

    given = Headers({name.replace("_", "-"): value for name, value in headers.items()})
    scope = {"type": "http", "scheme": scheme, "path": path, "headers": given.raw}
    with pytest.raises(StopIteration):  # nothing in it waits, so one step finishes it
        browsers.Issuer(PlainTextResponse("ok"))(scope, None, send).send(None)
    return Headers(raw=sent[0]["headers"])


def test_each_browser_gets_its_own_cookie_once_and_only_from_the_health_check():
    one, other = answer_to(), answer_to()
    cookie, _, flags = one["set-cookie"].partition("; ")
    assert (flags, one["cache-control"]) == ("Path=/; HttpOnly; SameSite=Strict", "no-store")
    assert cookie not in other["set-cookie"]
    assert "set-cookie" not in answer_to(cookie=cookie)
    assert "set-cookie" not in answer_to("/static/index.js")


def test_a_request_from_another_site_does_not_replace_the_cookie():
    assert "set-cookie" not in answer_to(sec_fetch_site="cross-site")


@pytest.mark.parametrize("request_", [{"scheme": "https"}, {"x_forwarded_proto": "https"}])
def test_over_https_the_cookie_is_secure(request_):
    cookie = answer_to(**request_)["set-cookie"]
    assert cookie.startswith(SECURE_COOKIE)
    assert cookie.endswith("; Secure")


def test_the_key_differs_by_browser_and_by_user(issuing):
    pairs = [(cookies, user) for cookies in (ONE, OTHER) for user in (None, "kim", "lee")]
    keys = [visit_key(cookies, {}, user, proxied=False) for cookies, user in pairs * 2]
    assert len(set(keys) - {None}) == len(pairs)


def test_a_missing_or_short_cookie_is_no_key(issuing):
    xsrf = {"_streamlit_xsrf": generate_xsrf_token_string()}
    assert {visit_key(each, {}, "kim", False) for each in ({}, {COOKIE: "1"}, xsrf)} == {None}


def test_behind_a_proxy_that_signs_in_work_is_kept_only_for_a_named_user(issuing):
    kim, lee = (visit_key(ONE, {"X-Forwarded-User": name}, None, True) for name in ("kim", "lee"))
    assert len({kim, lee, None}) == 3
    assert visit_key(ONE, {}, None, proxied=True) is None


@pytest.mark.parametrize(
    ("cookies", "name", "user", "same"),
    [
        (ONE, "kim", None, True),
        (ONE, "", None, True),  # a proxy that names its user on the WebSocket alone
        (ONE, "lee", None, False),
        (ONE, "kim", "lee", False),
        (OTHER, "kim", None, False),
        ({}, "kim", None, False),
    ],
)
def test_a_request_for_a_file_needs_the_same_browser_and_user(issuing, cookies, name, user, same):
    owner = Visitor.of(ONE, {"Remote-User": "kim"}, None, proxied=True)
    assert owner.is_also(Visitor.of(cookies, {"Remote-User": name}, user, proxied=True)) is same


def test_under_streamlit_run_its_own_cookie_is_known_under_any_mask():
    def key(token):
        return visit_key({"_streamlit_xsrf": generate_xsrf_token_string(token)}, {}, None, False)

    assert key(b"a" * 16) == key(b"a" * 16) != key(b"b" * 16)
    assert key(b"short") is None
