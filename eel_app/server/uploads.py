"""Letting go of an upload once it has been taken. Streamlit would keep it until the tab closes."""

from collections.abc import Iterable

from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile


def let_go(files: Iterable[UploadedFile]) -> None:
    context = get_script_run_ctx()
    assert context is not None, "only a page's own thread has uploads"
    for file in files:
        context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]
