"""The dashboard. Imported, this is the server. Run by that server, it is the Home page."""

import streamlit as st

from eel_app import home
from eel_app.server.web import APP_OPTIONS

if __name__ == "__main__":
    home.show()
else:
    app = st.App(__file__, **APP_OPTIONS)
