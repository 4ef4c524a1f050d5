"""The door: no page goes past `require` until the visitor may be here."""

from typing import NoReturn

import streamlit as st

from eel_app.server import access, visitors
from eel_app.server.access import Limits, in_words
from eel_core.basics.errors import InputError
from eel_core.basics.text import markdown


def require() -> access.Admission:
    """Who is here, and until when. Stops the page for anyone who may not be."""
    try:
        sign_in = access.configured_sign_in()
        access.require_guard(_served_names(), sign_in)
        Limits.from_environment()
    except InputError as error:
        st.error(f"The dashboard is closed. {markdown(error)}")
        st.stop()
    if sign_in is None:
        return access.Admission()
    user = st.user.to_dict()
    admission = sign_in.admission(user)
    if admission is None and user.get("is_logged_in") is True:
        _turn_away()
    if admission is None:
        _ask("Sign in with your organisation's account to continue.")
    if admission.lapsed:
        _ask(f"A sign-in lasts {in_words(60 * sign_in.hours)}. Sign in again to continue.")
    return admission


def sign_out_button() -> None:
    if st.button("Sign out", icon=":material/logout:"):
        visitors.forget_current(signing_out=True)
        st.logout()
        st.stop()


def _served_names() -> list[str]:
    """To Streamlit, no address means every interface and no host names means any."""
    address = st.get_option("server.address") or "every address"
    return [address, *(st.get_option("server.allowedHosts") or ["any name"])]


def _turn_away() -> NoReturn:
    st.title("EEL dashboard")
    st.error("This account is not on the list. Ask whoever runs this server to add it.")
    sign_out_button()
    st.stop()


def _ask(sentence: str) -> NoReturn:
    st.title("EEL dashboard")
    st.write(sentence)
    if st.button("Sign in", type="primary", icon=":material/login:"):
        st.login()
    st.stop()
