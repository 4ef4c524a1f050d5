"""Saving every choice as a file that `eel run` accepts, and loading one."""

import streamlit as st

from eel_app.data import editing
from eel_app.shell import downloads
from eel_app.visit.state import Visit
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.text import markdown

_REFUSAL = "settings_refusal"


def offer_download(visit: Visit) -> None:
    """A button that saves the current settings, and the command that repeats them."""
    downloads.button(
        visit, "settings_json", "Save settings", "settings.json", visit.settings.to_json
    )
    st.caption(
        "The file holds your choices and no patient's row. To repeat this analysis: "
        "`eel run TABLE --settings settings.json --out results`"
    )


def offer_upload(visit: Visit) -> None:
    """Apply a settings file to the table that is loaded."""

    def load() -> None:
        if (file := st.session_state["settings_file"]) is not None:
            try:
                editing.apply_settings(visit, Settings.from_json(file.getvalue()))
            except InputError as error:
                st.session_state[_REFUSAL] = str(error)

    st.file_uploader("Load settings", key="settings_file", on_change=load, max_upload_size=5)
    if refusal := st.session_state.pop(_REFUSAL, None):
        st.error(f"**The settings were not applied.** {markdown(refusal)}")
