"""How a browser and its user are told from every other, and who may send or fetch a file."""

from types import SimpleNamespace

import pytest
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from streamlit.testing.v1.util import patch_config_options

from eel_app.server import access, visitors, web
from eel_app.server.access import Admission
from eel_app.server.browsers import Browser
from eel_app.visit.pool import Run
from eel_app.visit.state import Tab, Visit

ONE, OTHER = {"eel_browser": "a" * 64}, {"eel_browser": "b" * 64}


@pytest.fixture
def proxied(monkeypatch):
    monkeypatch.setenv(access.PROXY_VARIABLE, "1")


def answer_to(path="/_stcore/health", method="GET", scheme="http", **headers):
    """The headers of the response, through the guard, its status and its body."""
    sent = []

    async def send(message):
        sent.append(message)

    given = Headers({name.replace("_", "-"): value for name, value in headers.items()})
    scope = {"type": "http", "method": method, "scheme": scheme, "path": path, "headers": given.raw}
    with pytest.raises(StopIteration):  # nothing in it waits, so one step finishes it
        web.Guard(PlainTextResponse("ok"))(scope, None, send).send(None)
    return {**Headers(raw=sent[0]["headers"]), "status": sent[0]["status"], "body": sent[1]["body"]}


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
    assert cookie.startswith("__Host-")
    assert cookie.endswith("; Secure")


def test_a_page_under_a_name_that_is_not_served_says_why_and_what_to_do():
    with patch_config_options({"server.allowedHosts": ["localhost"]}):
        refused = answer_to("/Patient", host="eel.example.org:8501", accept="text/html,*/*")
        assert answer_to("/Patient", host="localhost:8501", accept="text/html")["status"] == 200
        assert answer_to(host="eel.example.org", accept="text/html")["status"] == 200  # health
    assert refused["status"] == 403
    assert b"--name NAME --demo" in refused["body"]


def test_the_key_differs_by_browser_and_by_user():
    pairs = [(cookies, user) for cookies in (ONE, OTHER) for user in (None, "kim", "lee")]
    keys = [Browser(cookies, {}).key(user) for cookies, user in pairs * 2]
    assert len(set(keys) - {None}) == len(pairs)


def test_a_missing_or_short_cookie_is_no_key():
    assert {Browser(each, {}).key("kim") for each in ({}, {"eel_browser": "1"})} == {None}


def test_behind_a_proxy_that_signs_in_work_is_kept_only_for_a_named_user(proxied):
    kim, lee = (Browser(ONE, {"X-Forwarded-User": name}).key(None) for name in ("kim", "lee"))
    assert len({kim, lee, None}) == 3
    assert Browser(ONE, {}).key(None) is None


@pytest.fixture
def connect(monkeypatch):
    """Lets a tab in, and returns it."""
    monkeypatch.setattr(visitors, "_connections", {})

    def connect(session_id, browser, admission):
        visit, session = Visit(tabs={session_id: Tab()}), SimpleNamespace(id=session_id)
        visitors._connections[session_id] = visitors._Connection(
            session, browser, admission, visit, browser.key(admission.user), True, 0.0
        )
        return visit.tabs[session_id]

    return connect


def reaches(caller, session_id):
    return visitors.tab_for(caller, visitors.public_id(session_id)) is not None


@pytest.mark.parametrize(
    ("cookies", "name", "same"),
    [
        (ONE, "kim", True),
        (ONE, "", True),  # a proxy that names its user on the WebSocket alone
        (ONE, "lee", False),
        (OTHER, "kim", False),
        ({}, "kim", False),
    ],
)
def test_a_tabs_files_need_the_same_browser_and_user(proxied, connect, cookies, name, same):
    connect("tab", Browser(ONE, {"Remote-User": "kim"}), Admission())
    assert reaches(Browser(cookies, {"Remote-User": name}), "tab") is same


def test_with_sign_in_they_need_one_that_this_user_connected_with_and_that_has_not_lapsed(connect):
    first, renewed, lees = (Browser(ONE | {"_streamlit_user": each}, {}) for each in "123")
    connect("kim's", first, Admission("kim"))
    connect("lee's", lees, Admission("lee"))
    callers = first, renewed, lees, Browser(ONE, {})
    assert [reaches(each, "kim's") for each in callers] == [True, False, False, False]
    connect("kim's second", renewed, Admission("kim"))
    assert reaches(renewed, "kim's")
    connect("kim's", first, Admission("kim", until=0))
    assert not reaches(first, "kim's")


def test_progress_is_told_to_its_own_browser_and_the_end_redraws_the_tab(connect, monkeypatch):
    def news(cookies):
        return visitors.news_for(Browser(cookies, {}), visitors.public_id("tab"), "sum")

    connect("tab", Browser(ONE, {}), Admission())
    own, redrawn = visitors._connections["tab"], []
    own.session.redraw = lambda: redrawn.append(True)
    monkeypatch.setattr(visitors, "_on_event_loop", lambda act: act())
    run = own.visit.runs["sum"] = Run(lambda progress: 3, print)
    assert (news(ONE), news(OTHER), redrawn) == ({"fraction": 0.0, "text": "Starting"}, None, [])
    run.execute()
    assert (news(OTHER), redrawn) == (None, [])
    assert (news(ONE), redrawn) == (None, [True])


def test_a_sign_in_whose_cookie_is_not_found_opens_nothing(connect):
    connect("tab", Browser(ONE, {}), Admission("kim"))
    assert not reaches(Browser(ONE, {}), "tab")


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
def test_an_upload_is_taken_only_for_the_callers_own_tab(connect, method):
    def status(session_id, letter):
        path = f"/base/_stcore/upload_file/{session_id}/file"
        return answer_to(path, method, cookie=f"eel_browser={letter * 64}")["status"]

    connect("tab", Browser(ONE, {}), Admission())
    assert [status("tab", "a"), status("tab", "b"), status("unknown", "a")] == [200, 403, 403]


def test_a_demo_takes_no_upload_even_for_the_callers_own_tab(connect, monkeypatch):
    monkeypatch.setenv(access.DEMO_VARIABLE, "1")
    connect("tab", Browser(ONE, {}), Admission())
    answer = answer_to("/_stcore/upload_file/tab/file", "PUT", cookie=f"eel_browser={'a' * 64}")
    assert (answer["status"], answer["body"].decode()) == (403, access.DEMO_REFUSAL)
