"""EEL, the public face of the library."""

from eel_core.estimator.eel import EEL

__all__ = ["EEL"]
