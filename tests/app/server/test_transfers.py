"""A download between its click and its fetch. tests/browser/test_sign_in.py has who may fetch."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from streamlit.proto.BackMsg_pb2 import BackendOperationRequest
from streamlit.runtime.backend_operation_handler import DeferredFileHandler
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.runtime.memory_media_file_storage import MemoryMediaFileStorage

from eel_app.server import sessions, transfers, visitors


@pytest.fixture
def files(monkeypatch):
    transfers.guard()
    monkeypatch.setattr(visitors, "mark_of", str)
    return MediaFileManager(MemoryMediaFileStorage("/media"))


def click(files, session_id):
    """The name of the file that is built."""
    request = BackendOperationRequest(request_id="1")
    request.deferred_file.file_id = files.add_deferred(lambda: b"a,b", "text/csv", "button")

    async def answer():
        response = await DeferredFileHandler(lambda: files).handle(request, session_id)
        await asyncio.sleep(0.001)  # lets what is already due run
        return response.deferred_file.url.removeprefix("/media/")

    with ThreadPoolExecutor(1) as pool:  # Playwright may have a loop on this thread
        return pool.submit(asyncio.run, answer()).result()


def outlasts_redraws(files, name):
    for _ in range(3):
        files.clear_session_refs("kim")
        files.remove_orphaned_files()
    return files.read_file(name) is not None


def test_a_built_file_waits_for_its_browser_until_its_own_visitor_clears_it(files):
    kims, lees = click(files, "kim"), click(files, "lee")
    assert outlasts_redraws(files, kims)
    sessions.Session("kim", Mock(), Mock(), Mock(media_file_mgr=files)).empty()
    assert files.read_file(kims) is None
    assert files.read_file(lees).content == b"a,b"


def test_a_built_file_goes_when_its_time_is_up(files, monkeypatch):
    monkeypatch.setattr(transfers, "_HELD_SECONDS", 0)
    assert not outlasts_redraws(files, click(files, "kim"))
