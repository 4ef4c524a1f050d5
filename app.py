"""Home."""

import streamlit as st

from eel_app import page

visit = page.set_up("Home")
st.title("Where did this patient's disease begin?")
