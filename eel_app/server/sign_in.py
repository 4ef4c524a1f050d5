"""The door: no page goes past `require` until the visitor may be here."""

from typing import NoReturn

import streamlit as st

from eel_app.server import access, visitors
from eel_app.server.keeping import Limits
from eel_core.basics.text import markdown
from eel_core.errors import InputError


def require() -> str | None:
    """The visitor's identity, or None where no sign-in is set up. Stops the page for others."""
    try:
        sign_in = access.configured_sign_in()
        access.require_guard(_served_names(), sign_in)
        Limits.from_environment()
    except InputError as error:
        st.error(f"The dashboard is closed. {markdown(error)}")
        st.stop()
    if sign_in is None:
        return None
    user = st.user.to_dict()
    if not sign_in.admits(user):
        _turn_away(signed_in=user.get("is_logged_in") is True)
    return str(user[sign_in.claim])


def sign_out_button() -> None:
    if st.button("Sign out", icon=":material/logout:"):
        visitors.forget_current(signing_out=True)
        st.logout()
        st.stop()


def _served_names() -> list[str]:
    """To Streamlit, no address means every interface and no host names means any."""
    address = st.get_option("server.address") or "every address"
    return [address, *(st.get_option("server.allowedHosts") or ["any name"])]


def _turn_away(signed_in: bool) -> NoReturn:
    st.title("EEL dashboard")
    if signed_in:
        st.error("This account is not on the list. Ask whoever runs this server to add it.")
        sign_out_button()
    else:
        st.write("Sign in with your organisation's account to continue.")
        if st.button("Sign in", type="primary", icon=":material/login:"):
            st.login()
    st.stop()
