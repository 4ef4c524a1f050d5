"""What eel_app/server/internals.py relies on. A failure here names what Streamlit has moved."""

import inspect
import re
from importlib import import_module

import pytest

from eel_app.server import internals
from tests.test_layers import SOURCES, imports

RUNTIME = "streamlit.runtime."
# Where each is defined, the names that it must have, and what stops working without them.
RELIED_ON = [
    ("starlette.formparsers:MultiPartParser", "spool_max_size", "uploads stay off the disk"),
    ("streamlit.net_util:", "get_external_ip get_internal_ip", "no other host is called"),
    (
        "streamlit.web.server.server_util:",
        "net_util.get_external_ip net_util.get_internal_ip",
        "no other host is called",
    ),
    (
        "streamlit.web.server.starlette.starlette_server_config:",
        '"_streamlit_user"',
        "those who have signed in can download and upload",
    ),
    (
        "streamlit.web.server.starlette.starlette_auth_routes:",
        'starlette_client.StarletteOAuth2App .authorize_access_token( token.get("userinfo")',
        "an address that the ID token lacks is asked for",
    ),
    (
        RUNTIME + "state:SessionState",
        "self._call_callbacks( _new_widget_state clear(",
        "tabs take turns to change a visit, and widgets' values are cleared",
    ),
    (RUNTIME + "state.session_state:WStates", "widget_metadata", "widgets' options are cleared"),
    (RUNTIME + "state:SafeSessionState", "_state:", "a tab's state is cleared"),
    (RUNTIME + "fragment:FragmentStorage", "clear(", "a fragment's arguments are cleared"),
    (
        RUNTIME + "scriptrunner:ScriptRunContext",
        "session_id: session_state: fragment_storage: uploaded_file_mgr: is_history_navigation:",
        "a page knows its tab, and follows Back and Forward",
    ),
    (
        RUNTIME + "memory_uploaded_file_manager:MemoryUploadedFileManager",
        "remove_file( remove_session_files(",
        "uploads are dropped",
    ),
    (
        RUNTIME + "runtime:Runtime",
        "is_active_session( get_app_session( close_session( clear_user_info_for_session( "
        "uploaded_file_mgr( dataframe_source_mgr(",
        "tabs that have closed or signed out are let go",
    ),
    (
        RUNTIME + "dataframe_source_manager:DataframeSourceManager",
        "clear_all_for_session(",
        "tables on show are cleared",
    ),
    (
        RUNTIME + "app_session:AppSession",
        "self._scriptrunner self._client_state request_rerun( request_script_stop(",
        "a change in one tab redraws the others",
    ),
]


@pytest.mark.parametrize(("place", "names", "purpose"), RELIED_ON, ids=[e[0] for e in RELIED_ON])
def test_streamlit_still_has_what_the_server_reaches_for(place, names, purpose):
    module, _, name = place.partition(":")
    found = import_module(module)
    source = inspect.getsource(getattr(found, name) if name else found)
    missing = [each for each in names.split() if each not in source]
    assert not missing, f"{place} has lost {missing}, by which {purpose}"


def test_one_file_imports_streamlits_internals():
    public = {"streamlit", "streamlit.delta_generator", "streamlit.errors", "streamlit.typing"}
    users = {
        name
        for name, path in SOURCES.items()
        if not name.startswith("eel_core")
        and any(each.startswith("streamlit") for each in set(imports(path.read_bytes())) - public)
    }
    assert users == {"eel_app.server.internals"}


def test_no_page_offers_a_file_that_anyone_with_its_address_could_fetch():
    pages = {name: path.read_bytes() for name, path in SOURCES.items()}
    assert [name for name, source in pages.items() if b".download_button(" in source] == []


def test_the_server_does_not_start_without_a_protection_that_has_moved(monkeypatch):
    monkeypatch.delattr(internals.MultiPartParser, "spool_max_size")
    with pytest.raises(AttributeError, match="spool_max_size"):
        internals.patch(lambda call: call(), lambda client, tokens: tokens)


def test_no_timer_reruns_a_fragment_while_a_page_is_in_use():
    """Its request can make Streamlit drop the end of a page. See `runs._progress_line`."""
    sources = (path.read_text(encoding="utf-8") for path in SOURCES.values())
    assert [each for text in sources for each in re.findall(r"run_every=(.*?)\)", text)] == [
        '"20d"'
    ]
