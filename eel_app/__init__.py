"""The dashboard: its server, each visitor's state, and what its pages draw."""

import eel_core  # noqa: F401 (its compat module serves this package's old names too)
