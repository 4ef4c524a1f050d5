"""Widgets whose value lives in the visit, since Streamlit forgets its own on a change of page."""

from collections.abc import Callable
from typing import Any

import streamlit as st


def bound(key: str, value: Any, store: Callable[[Any], None]) -> dict[str, Any]:
    """A widget's `key` and `on_change`, such that it shows `value` and reports to `store`."""
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: store(st.session_state[key])}
